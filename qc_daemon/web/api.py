"""`POST /api/<op>`: each body goes to the main loop, as a ZeroMQ frame would."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import cache

from aiohttp import web

from hardware_drivers.text.decoding import decode_text
from qc_daemon.intake.messages import Refused
from qc_daemon.web.guard import Guard
from qc_daemon.web.inbox import Inbox
from qc_daemon.web.openapi import describe_api
from qc_daemon.web.replies import response_for

_STALLED_SECONDS = 30.0
_BODIES_HELD = 16
"""The memory for bodies that are not yet answered, in messages of the largest size."""
_SMALL_BODY = 2**16
"""Bodies up to this size are taken however much memory others hold."""


class Api:
    """The routes for programs."""

    def __init__(self, guard: Guard, inbox: Inbox) -> None:
        self._guard, self._inbox = guard, inbox
        self._bytes_held = 0
        self._description = cache(describe_api)

    def routes(self) -> list[web.RouteDef]:
        """One route takes every op, since the main loop tells an unknown one with the nearest known."""
        return [
            web.get("/openapi.json", self._describe),
            web.route("*", "/api/{op}", self._answer),
            web.post("/decode", self._decode),
        ]

    async def _describe(self, request: web.Request) -> web.Response:
        self._guard.identify(request)
        return web.json_response(self._description())

    async def _answer(self, request: web.Request) -> web.Response:
        self._guard.identify(request)
        if request.method != "POST":
            raise Refused("invalid_request", "send messages with POST; /openapi.json describes them")
        async with self._body_of(request) as body:
            # Asked again, because the token may have been revoked while the body came.
            principal = self._guard.identify(request)
            return response_for(await self._inbox.ask(request.match_info["op"], body or b"{}", principal))

    async def _decode(self, request: web.Request) -> web.Response:
        """A dropped file's text, so that the page reads every encoding as the command line does."""
        if "submit" not in (principal := self._guard.identify(request)).rights:
            raise Refused("forbidden", f"client {principal.name!r} lacks the submit right")
        async with self._body_of(request) as body:
            try:
                return response_for({"ok": True, "text": await asyncio.to_thread(decode_text, body)})
            except ValueError as error:
                raise Refused("malformed", str(error)) from None

    @asynccontextmanager
    async def _body_of(self, request: web.Request) -> AsyncIterator[bytes]:
        body = bytearray()
        try:
            await self._read(request, body)
            yield bytes(body)
        finally:
            self._bytes_held -= len(body)

    async def _read(self, request: web.Request, body: bytearray) -> None:
        limit = self._guard.config.limits.message_size
        while max(len(body), request.content_length or 0) <= limit:
            try:
                async with asyncio.timeout(_STALLED_SECONDS):
                    chunk = await request.content.readany()
            except (TimeoutError, web.RequestPayloadError):
                raise Refused("malformed", "the body broke off before its end") from None
            if not chunk:
                return
            body += chunk
            self._bytes_held += len(chunk)
            if len(body) > _SMALL_BODY and self._bytes_held > _BODIES_HELD * limit:
                raise Refused("busy", "too many large messages are arriving at once; try again later")
        raise Refused("too_large", f"the body is above limits.message_size, {limit}")
