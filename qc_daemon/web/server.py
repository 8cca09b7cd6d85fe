"""The HTTP port, served by a thread of its own, so that no client can keep the main loop waiting."""

import asyncio
import logging
import threading
from collections.abc import Callable
from typing import Any

from aiohttp import web
from aiohttp.typedefs import Handler

from qc_daemon.config import Config
from qc_daemon.errors import UsageError
from qc_daemon.intake.messages import Refused
from qc_daemon.monitoring import log
from qc_daemon.monitoring.metrics import Metrics
from qc_daemon.web.api import Api
from qc_daemon.web.downloads import Downloads
from qc_daemon.web.guard import Guard
from qc_daemon.web.inbox import Inbox
from qc_daemon.web.listener import Listener
from qc_daemon.web.pages import Pages
from qc_daemon.web.replies import response_for

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        "form-action 'self'; base-uri 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
    "Server": "qc-daemon",
}
_IDLE_SECONDS = 75.0
_LAST_REPLIES_SECONDS = 0.5
_LARGEST_FORM = 2**14


class WebServer:
    """The API and the page. The main loop answers the messages that gather in `inbox`."""

    def __init__(self, config: Config, metrics: Metrics, wake: Callable[[], None]) -> None:
        assert config.intake.http
        self._metrics = metrics
        self._listener = Listener(config.intake.http, config.resolved.tls)
        self._guard = Guard(config, self._listener.port)
        self.url = self._listener.url
        self.inbox = Inbox(wake)
        app = web.Application(middlewares=[self._refusing], client_max_size=_LARGEST_FORM)
        app.add_routes(Api(self._guard, self.inbox).routes())
        app.add_routes(Downloads(self._guard, config.ledger).routes())
        app.add_routes(Pages(self._guard, self.inbox, config.ledger, self._note_refusal).routes())
        app.on_response_prepare.append(_add_headers)
        self._loop, self._stop = asyncio.new_event_loop(), asyncio.Event()
        self._thread = threading.Thread(target=self._run, args=(app,), name="http", daemon=True)
        self._thread.start()

    def configure(self, config: Config) -> None:
        """Take on a reload's tokens, certificate and limits, or refuse one that only a restart can apply."""
        if config.intake.needs_token and not self._guard.needs_token:
            # Reporting success would leave the operator wrong about who can connect.
            raise UsageError("asking for tokens on intake.http needs a restart")
        if config.intake.http and bool(config.resolved.tls) != bool(self._listener.tls):
            raise UsageError("turning intake.tls on or off needs a restart")
        self._guard.config = config
        self._listener.tls = config.resolved.tls or self._listener.tls

    def close(self) -> None:
        """Stop listening, once the replies that are due have gone out."""
        self.inbox.close()
        self._loop.call_soon_threadsafe(self._stop.set)
        self._thread.join(10 * _LAST_REPLIES_SECONDS)

    def _run(self, app: web.Application) -> None:
        with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            self._loop.set_exception_handler(_log_loop_error)
            runner.run(self._serve(app))

    async def _serve(self, app: web.Application) -> None:
        # aiohttp's own log quotes malformed headers, and with them tokens.
        silent = logging.Logger("aiohttp")
        silent.disabled = True
        runner = web.AppRunner(
            app,
            logger=silent,
            access_log=None,
            handler_cancellation=True,
            auto_decompress=False,
            keepalive_timeout=_IDLE_SECONDS,
            shutdown_timeout=_LAST_REPLIES_SECONDS,
        )
        await runner.setup()
        assert runner.server
        accepting = asyncio.create_task(self._listener.accept_for(runner.server))
        await self._stop.wait()
        accepting.cancel()
        await runner.cleanup()

    @web.middleware
    async def _refusing(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        self._listener.note_request(request.transport)
        try:
            self._guard.check_site(request)
            return await handler(request)
        except Refused as refusal:
            self._note_refusal(request, refusal)
            return response_for(refusal.reply())
        except (web.HTTPException, ConnectionError):
            raise
        except Exception as error:
            log.throttled_warning("internal_error", "http", path=request.path[:80], error=repr(error))
            return response_for(Refused("internal", "the daemon failed on this request; see its log").reply())

    def _note_refusal(self, request: web.Request, refusal: Refused) -> None:
        denied = refusal.code in ("unauthorized", "forbidden")
        (self._metrics.access_denied if denied else self._metrics.refusals.labels(refusal.code)).inc()
        event = "access_denied" if denied else "refused"
        log.throttled_warning(event, refusal.code, client=request.remote, code=refusal.code, error=refusal)


async def _add_headers(_request: web.Request, response: web.StreamResponse) -> None:
    own_policy = response.headers.get("Content-Security-Policy")
    response.headers.update(_HEADERS | ({"Content-Security-Policy": own_policy} if own_policy else {}))


def _log_loop_error(_loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
    log.throttled_warning("http_error", "loop", error=context["message"])
