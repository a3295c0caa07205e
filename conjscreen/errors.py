"""The failures that are reported to the user as one line, without a traceback."""


class ConjscreenError(Exception):
    """Nothing could be done: a bad option, setting or path, or a run that broke down."""


class InputError(ConjscreenError):
    """One input cannot be used. The text names the cause."""
