"""The stages of `reconstruct`, and its workspace."""
