"""Whole jobs, which the commands and the public functions share."""
