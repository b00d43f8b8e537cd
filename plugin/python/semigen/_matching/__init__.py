"""Photos and their features: which there are, and which to match. Internal."""
