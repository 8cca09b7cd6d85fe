"""Sorting the exceptions of any plugin into the three that the service acts on."""

from collections.abc import Callable, Iterator
from typing import TypeVar

from hardware_drivers.errors import StationDown, StationError, TransientError
from hardware_drivers.pennylane.credentials import scrub

Result = TypeVar("Result")

# Matched by class name or service error code, so that no vendor's package has to be imported.
_UNREACHABLE = {
    "ConnectionError", "gaierror", "ConnectTimeout", "EndpointConnectionError", "ConnectTimeoutError",
    "NoCredentialsError", "IBMNotAuthorizedError", "IBMAccountError", "AuthenticationLicenseError",
    "DeviceOfflineException", "AccessDeniedException", "ExpiredTokenException", "UnrecognizedClientException",
    "RetryError", "ServiceUnavailableException", "InvalidAccountError",
}  # fmt: skip
_PASSING = {
    "TimeoutError", "Timeout", "ReadTimeoutError", "JobTimeoutError", "RuntimeJobFailureError",
    "ConnectionResetError", "BrokenPipeError", "ConnectionClosedError", "IBMBackendApiError",
    "ThrottlingException", "ServiceQuotaExceededException", "InternalServiceException",
    "ChunkedEncodingError", "ResponseStreamingError", "IncompleteReadError", "JobExecutionError",
}  # fmt: skip
_NO_RESPONSE = -1
"""The status that IBM's client gives when no HTTP response came."""
_LONGEST_MESSAGE = 400


def guarded(action: Callable[[], Result], doing: str) -> Result:
    """Call into a plugin. What comes out holds no credential, in its message or in a chained exception."""
    try:
        return action()
    except StationError as error:
        failure = type(error)(scrub(str(error)), shots_spent=error.shots_spent)
    except Exception as error:
        failure = _kind(error)(clean(f"{doing}: {type(error).__name__}: {error}"))
    raise failure


def clean(message: str) -> str:
    """A vendor's words as one short line, with no credential."""
    return " ".join(scrub(message).split())[:_LONGEST_MESSAGE]


def _kind(error: BaseException) -> type[StationError]:
    names: set[str] = set()
    statuses: set[object] = set()
    for link in _chain(error):
        names.update(cls.__name__ for cls in type(link).__mro__)
        statuses.add(getattr(link, "status_code", None))
        if isinstance(response := getattr(link, "response", None), dict):
            names.add(response.get("Error", {}).get("Code", ""))
            statuses.add(response.get("ResponseMetadata", {}).get("HTTPStatusCode"))
        else:
            statuses.add(getattr(response, "status_code", None))
    # A connection that dropped, unlike one that was never made, may have delivered a job.
    connected = not names & {"ConnectTimeout", "ConnectTimeoutError", "NewConnectionError"}
    if connected and (names & _PASSING or statuses & {408, 429, 500, 502, 504}):
        return TransientError
    if names & _UNREACHABLE or statuses & {_NO_RESPONSE, 401, 402, 403, 503}:
        return StationDown
    return StationError


def _chain(error: BaseException | None) -> Iterator[BaseException]:
    for _ in range(10):
        if error is None:
            return
        yield error
        error = error.__cause__ or error.__context__
