"""Databases, models, lists and reports: read with checks, and written without loss. Internal."""
