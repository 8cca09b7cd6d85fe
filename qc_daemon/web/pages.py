"""The routes for browsers: the views, their scripts and styles, and signing in."""

import asyncio
import re
import sqlite3
import time
from collections.abc import Callable, Hashable
from datetime import UTC, datetime
from importlib.resources import files
from pathlib import Path, PurePath
from typing import NamedTuple
from urllib.parse import urlencode

from aiohttp import web
from cachetools import TLRUCache

from qc_daemon.config.schema import Principal
from qc_daemon.errors import UsageError
from qc_daemon.intake.messages import Refused
from qc_daemon.ledger.database import Ledger
from qc_daemon.line.placing import places_are_permanent
from qc_daemon.reports.page import template_environment
from qc_daemon.web import views
from qc_daemon.web.guard import Guard
from qc_daemon.web.inbox import Inbox, Reply

_VIEWS = {
    "/": views.line,
    "/lots": views.lots,
    "/lot": views.lot,
    "/units": views.units,
    "/search": views.search,
    "/unit": views.unit,
    "/work": views.work,
    "/standards": views.standards,
}
_MEDIA = {".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_CORE_SHARE_A_VIEW = 0.005
"""A page that refreshes itself gets a kept view, until making it again would cost no more than this."""
_SHORTEST_KEPT, _LONGEST_KEPT = 1.0, 30.0
_VIEWS_KEPT = 64
_SIGNED_IN_SECONDS = 30 * 86_400


class _KeptView(NamedTuple):
    page: str
    seconds: float


class Pages:
    """Views are made in other threads, each from a read-only connection of its own."""

    def __init__(
        self, guard: Guard, inbox: Inbox, ledger: Path, on_refusal: Callable[[web.Request, Refused], None]
    ) -> None:
        self._guard, self._inbox, self._ledger, self._on_refusal = guard, inbox, ledger, on_refusal
        self._templates = template_environment("qc_daemon.web")
        self._templates.globals |= {"link": _link, "places_are_permanent": places_are_permanent}
        self._templates.filters["instant"] = lambda at: datetime.fromtimestamp(int(at), UTC).isoformat()
        self._views = TLRUCache[Hashable, _KeptView](_VIEWS_KEPT, lambda _, view, now: now + view.seconds)
        self._last_status: Reply = {}
        self._status_expires = 0.0
        static = [*files("qc_daemon.web").joinpath("static").iterdir()]
        static.append(files("qc_daemon.reports").joinpath("templates", "page.css"))
        self._static = {
            file.name: file.read_bytes() for file in static if PurePath(file.name).suffix in _MEDIA
        }

    def routes(self) -> list[web.RouteDef]:
        """Only the scripts, the styles and the sign-in form need no token."""
        return [
            *(web.get(path, self._view) for path in _VIEWS),
            *(web.get(f"/static/{name}", self._file) for name in self._static),
            web.post("/sign-in", self._sign_in),
            web.post("/sign-out", self._sign_out),
        ]

    async def _file(self, request: web.Request) -> web.Response:
        path = PurePath(request.path)
        return web.Response(body=self._static[path.name], content_type=_MEDIA[path.suffix], charset="utf-8")

    async def _view(self, request: web.Request) -> web.Response:
        try:
            principal = self._guard.identify(request)
        except Refused as refusal:
            return self._sign_in_form(request, refusal, request.raw_path, was_tried=False)
        is_refresh = request.headers.get("Cache-Control") == "max-stale"
        # Asked even for a view that is kept, so that a stalled main loop shows as no contact.
        status = await self._status(principal, is_refresh)
        key = request.raw_path, principal
        if not (view := is_refresh and self._views.get(key)):
            try:
                view = await asyncio.to_thread(
                    self._render, request.path, dict(request.query), status, principal
                )
            except (UsageError, sqlite3.DatabaseError) as error:
                page = self._templates.get_template("views/no_ledger.html").render(status=status, error=error)
                return web.Response(text=page, content_type="text/html", status=503)
            self._views[key] = view
        return web.Response(text=view.page, content_type="text/html")

    async def _status(self, principal: Principal, is_refresh: bool) -> Reply:
        if not is_refresh or time.monotonic() > self._status_expires:
            reply = await self._inbox.ask("status", b"{}", principal)
            if not reply["ok"]:
                raise Refused(reply["error"]["code"], reply["error"]["message"])
            self._last_status, self._status_expires = reply, time.monotonic() + _SHORTEST_KEPT
        return self._last_status

    def _render(self, path: str, query: dict[str, str], status: Reply, principal: Principal) -> _KeptView:
        view = _VIEWS[path]
        template, start = self._templates.get_template(f"views/{view.__name__}.html"), time.thread_time()
        config = self._guard.config
        with Ledger.for_reading(self._ledger) as ledger, ledger.snapshot():
            content = view(views.Visit(ledger, query, status, config))
        page = template.render(
            content,
            path=path,
            query=query,
            status=status,
            config=config,
            principal=principal,
            is_signed_in=self._guard.needs_token,
        )
        seconds = (time.thread_time() - start) / _CORE_SHARE_A_VIEW
        return _KeptView(page, min(max(seconds, _SHORTEST_KEPT), _LONGEST_KEPT))

    def _sign_in_form(
        self, request: web.Request, refusal: Refused, target: str, was_tried: bool
    ) -> web.Response:
        self._on_refusal(request, refusal)
        page = self._templates.get_template("views/sign_in.html").render(target=target, was_tried=was_tried)
        return web.Response(
            text=page, content_type="text/html", status=401, headers={"WWW-Authenticate": "Bearer"}
        )

    async def _sign_in(self, request: web.Request) -> web.Response:
        try:
            form = await request.post()
        except (ValueError, LookupError):
            raise Refused("malformed", "this is not the sign-in form") from None
        token, target = str(form.get("token", "")).strip(), str(form.get("next", ""))
        if target.partition("?")[0] not in _VIEWS or not re.fullmatch(r"[!-~]+", target):
            target = "/"
        try:
            self._guard.holder_of(token)
        except Refused as refusal:
            return self._sign_in_form(request, refusal, target, was_tried=True)
        response = web.Response(status=303, headers={"Location": target})
        # Behind a proxy that ends TLS, only the origin shows that the browser used it.
        is_secure = request.secure or request.headers.get("Origin", "").startswith("https:")
        response.set_cookie(
            self._guard.cookie,
            token,
            max_age=_SIGNED_IN_SECONDS,
            httponly=True,
            secure=is_secure,
            samesite="Lax",
        )
        return response

    async def _sign_out(self, _request: web.Request) -> web.Response:
        response = web.Response(status=303, headers={"Location": "/"})
        response.del_cookie(self._guard.cookie)
        return response


def _link(path: str, query: dict[str, str] | None = None, /, **changes: object) -> str:
    """An address on the page. A value of None leaves its name out."""
    given = {name: value for name, value in {**(query or {}), **changes}.items() if value is not None}
    return f"{path}?{urlencode(given)}" if given else path
