"""The one exception that is the user's to fix."""


class InputError(ValueError):
    """A file, an array or an option is not usable. The message names the cause."""
