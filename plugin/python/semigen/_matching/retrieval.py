"""Finds similar images by VLAD (Jegou et al., CVPR 2010) over their local descriptors."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

Vectors = NDArray[np.float32]

_WORDS = 64
_TRAINING_SIZE = 50_000
_ROUNDS = 10


def unit(vectors: Vectors) -> Vectors:
    norms = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return np.asarray(vectors / np.maximum(norms, 1e-12), np.float32)


def _sums_by_word(descriptors: Vectors, words: Vectors) -> tuple[Vectors, Vectors]:
    """The sum and the number of the descriptors nearest to each word."""
    nearest = np.argmax(descriptors @ words.T - 0.5 * np.sum(words**2, axis=1), axis=1)
    member = np.eye(len(words), dtype=np.float32)[nearest]
    return member.T @ descriptors, member.sum(axis=0)[:, None]


def _vocabulary(images: Sequence[int], read: Callable[[int], Vectors]) -> Vectors:
    rng = np.random.default_rng(0)
    chosen = rng.permutation(images)[:500]
    share = _TRAINING_SIZE // len(chosen)
    sample = unit(np.vstack([rng.permutation(read(int(image)))[:share] for image in chosen]))
    words = rng.permutation(sample)[:_WORDS]
    for _ in range(_ROUNDS):
        sums, counts = _sums_by_word(sample, words)
        words = np.where(counts > 0, sums / np.maximum(counts, 1), words)
    return words


def _describe(descriptors: Vectors, words: Vectors) -> Vectors:
    sums, counts = _sums_by_word(unit(descriptors), words)
    # Each word is normalized alone, so that a repeated texture does not drown the rest.
    return unit(unit(sums - counts * words).ravel())


def most_similar(
    queries: Sequence[int], references: Sequence[int], count: int, read: Callable[[int], Vectors]
) -> dict[int, list[int]]:
    """For each query, up to `count` references other than itself, most similar first."""
    words = _vocabulary(references, read)
    table = np.array([_describe(read(image), words) for image in references])
    result = {}
    for query in queries:
        ranked = np.argsort(-(table @ _describe(read(query), words)), kind="stable")
        result[query] = [references[i] for i in ranked if references[i] != query][:count]
    return result
