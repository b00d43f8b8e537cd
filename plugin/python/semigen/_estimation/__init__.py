"""One image's pose, from plain arrays. Internal."""
