"""The host of the core on pycolmap, and what runs on whole models. Internal."""
