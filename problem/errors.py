"""The errors that smkp raises on purpose."""


class InputError(ValueError):
    """A file or argument cannot be used. The message names the place and the cause."""


class TooLargeError(InputError):
    """The instance is too large for what was asked. The message says what to use instead."""
