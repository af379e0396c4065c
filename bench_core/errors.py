"""The errors that the package raises on purpose."""


class InputError(ValueError):
    """Wrong usage or unusable input. The message is one line; the command line prints it and exits with 2."""


class Skip(Exception):
    """Raised by a method that does not apply to a problem. The message says why."""
