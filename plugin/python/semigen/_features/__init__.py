"""COLMAP's extraction and matching, by the pycolmap wheel or by a binary."""
