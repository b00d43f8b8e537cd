"""Errors, options, and pycolmap's types as the core needs them. Internal."""
