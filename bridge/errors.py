"""The failures that a user is told about without a traceback."""


class BridgeError(Exception):
    """Something failed at run time. The message names the cause and the remedy."""

    exit_status = 1


class UsageError(BridgeError):
    """The call or the patch is wrong."""

    exit_status = 2
