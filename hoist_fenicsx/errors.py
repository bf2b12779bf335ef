"""The exceptions that the package raises on purpose."""


class InputError(ValueError):
    """The user's input cannot be used. The message names the cause and the fix."""


class SolveError(RuntimeError):
    """A solver could not go on. Every rank raises it, with the same message."""
