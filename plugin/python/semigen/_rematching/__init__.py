"""Finds the matches that the matcher missed, for images that are left out."""
