"""Queries against posed references. Internal."""
