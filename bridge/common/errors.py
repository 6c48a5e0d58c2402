"""The failures that a user is told about without a traceback."""


class BridgeError(Exception):
    """Something failed at run time. The message names the cause and the remedy."""

    exit_status, http_status = 1, 507


class UsageError(BridgeError):
    """The call or the patch is wrong."""

    exit_status, http_status = 2, 400


class NotFound(UsageError):
    http_status = 404


class Conflict(UsageError):
    """It would overwrite or disturb something that is there."""

    http_status = 409


class Forbidden(UsageError):
    http_status = 403


class Stale(UsageError):
    http_status = 412


class Unfit(UsageError):
    """A patch from the page has faults."""

    http_status = 422

    def __init__(self, faults: list[str]) -> None:
        super().__init__("the patch has faults, and was not saved")
        self.faults = faults
