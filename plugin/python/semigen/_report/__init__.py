"""The HTML page about the models of a run. Internal."""
