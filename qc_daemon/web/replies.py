"""A message's reply as an HTTP response."""

from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

from aiohttp import web

from qc_daemon.intake.messages import Code

_STATUS: dict[Code, HTTPStatus] = {
    "unauthorized": HTTPStatus.UNAUTHORIZED,
    "forbidden": HTTPStatus.FORBIDDEN,
    "unknown_op": HTTPStatus.NOT_FOUND,
    "unknown_product": HTTPStatus.NOT_FOUND,
    "not_found": HTTPStatus.NOT_FOUND,
    "conflict": HTTPStatus.CONFLICT,
    "too_large": HTTPStatus.REQUEST_ENTITY_TOO_LARGE,
    "internal": HTTPStatus.INTERNAL_SERVER_ERROR,
    "busy": HTTPStatus.SERVICE_UNAVAILABLE,
    "storage_full": HTTPStatus.SERVICE_UNAVAILABLE,
}
_HEADERS: dict[int, dict[str, str]] = {
    HTTPStatus.UNAUTHORIZED: {"WWW-Authenticate": "Bearer"},
    HTTPStatus.SERVICE_UNAVAILABLE: {"Retry-After": "1"},
}


def status_for(code: Code) -> int:
    """The HTTP status of a refusal."""
    return int(_STATUS.get(code, HTTPStatus.BAD_REQUEST))


def response_for(reply: Mapping[str, Any]) -> web.Response:
    """The reply as JSON, under the status that its code calls for."""
    status = HTTPStatus.OK if reply["ok"] else status_for(reply["error"]["code"])
    return web.json_response(reply, status=status, headers=_HEADERS.get(status))
