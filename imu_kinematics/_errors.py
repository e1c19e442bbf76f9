"""The one exception that users are meant to see."""


class InputError(ValueError):
    """A file, option or recording cannot be used. The message is one line that names the cause."""
