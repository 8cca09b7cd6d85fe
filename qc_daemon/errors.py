"""The error that the command line shows without a traceback."""


class UsageError(Exception):
    """A wrong call, file or configuration. The message names the cause; the exit status is 2."""
