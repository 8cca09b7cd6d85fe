"""The OpenAPI description, made from the messages themselves."""

import inspect
from importlib.metadata import version
from typing import Any

from pydantic.json_schema import models_json_schema

from qc_daemon.intake.messages import CODES, OPS, Message
from qc_daemon.web.downloads import FILES
from qc_daemon.web.replies import status_for

Schema = dict[str, Any]
_SCHEMAS = "#/components/schemas/"
_TAG = {"type": ["string", "integer"], "description": "The client's own tag, which the reply repeats."}
_REPLY = {
    "type": "object",
    "description": "The same fields as over ZeroMQ. Later releases may add more.",
    "required": ["ok"],
    "properties": {"ok": {"const": True}, "id": _TAG},
    "additionalProperties": True,
}
_ERROR = {
    "type": "object",
    "required": ["code", "message", "retryable"],
    "properties": {
        "code": {"enum": list(CODES)},
        "message": {"type": "string"},
        "retryable": {"type": "boolean"},
    },
}
_REFUSAL = {
    "type": "object",
    "required": ["ok", "error"],
    "properties": {"ok": {"const": False}, "error": _ERROR, "id": _TAG},
}


def describe_api() -> Schema:
    """An OpenAPI 3.1 document with a route for every message and every download."""
    _, models = models_json_schema(
        [(m, "validation") for m in OPS.values()], ref_template=_SCHEMAS + "{model}"
    )
    schemas = models["$defs"] | {"Reply": _REPLY, "Refusal": _REFUSAL}
    for message in OPS.values():
        schemas[message.__name__]["properties"]["id"] = _TAG
    return {
        "openapi": "3.1.0",
        "info": {"title": "qc-daemon", "version": version("qc-daemon")},
        "paths": {f"/api/{op}": {"post": _message(op, message)} for op, message in OPS.items()}
        | {f"/lot/{name}": {"get": _download(name, media)} for name, media in FILES.items()},
        "security": [{"token": []}, {}],
        "components": {
            "schemas": schemas,
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
        },
    }


def _message(op: str, message: type[Message]) -> Schema:
    return {
        "operationId": op,
        "summary": inspect.cleandoc(message.__doc__ or op).partition("\n")[0],
        "description": f"Needs the {message.right or 'read'} right.",
        "requestBody": {"content": _json(message.__name__)},
        "responses": {"200": {"description": "Done.", "content": _json("Reply")}} | _refusals(),
    }


def _download(name: str, media: str) -> Schema:
    return {
        "operationId": name.replace(".", "_"),
        "summary": f"A lot's {name.partition('.')[0]}.",
        "parameters": [
            {"name": key, "in": "query", "required": key == "lot", "schema": {"type": "string"}}
            for key in ("lot", "product")
        ],
        "responses": {"200": {"description": "The file.", "content": {media: {}}}} | _refusals(),
    }


def _refusals() -> Schema:
    return {
        str(status): {
            "description": ", ".join(code for code in CODES if status_for(code) == status),
            "content": _json("Refusal"),
        }
        for status in sorted(set(map(status_for, CODES)))
    }


def _json(schema: str) -> Schema:
    return {"application/json": {"schema": {"$ref": _SCHEMAS + schema}}}
