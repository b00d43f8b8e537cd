"""Typed access to what an image of a model always has, and pycolmap's stubs call optional."""

import pycolmap


def camera_of(image: pycolmap.Image) -> pycolmap.Camera:
    assert image.camera is not None
    return image.camera


def frame_of(image: pycolmap.Image) -> pycolmap.Frame:
    assert image.frame is not None
    return image.frame


def rig_of(image: pycolmap.Image) -> pycolmap.Rig:
    rig = frame_of(image).rig
    assert rig is not None
    return rig


def posed_images(model: pycolmap.Reconstruction) -> list[pycolmap.Image]:
    return [model.image(image) for image in sorted(model.reg_image_ids())]
