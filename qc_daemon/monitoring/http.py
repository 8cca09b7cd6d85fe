"""The port that serves /metrics and /healthz."""

import socket
import socketserver
import sys
import threading
from collections.abc import Callable
from typing import Any

from prometheus_client import CollectorRegistry, MetricsHandler

from qc_daemon.config.access import split_address
from qc_daemon.errors import UsageError
from qc_daemon.monitoring import log


class MetricsServer(socketserver.ThreadingTCPServer):
    """Answers scrapes on threads of its own, so that none delays the main loop."""

    allow_reuse_address = True
    daemon_threads = True

    def __init__(self, listen: str, registry: CollectorRegistry, trouble: Callable[[], str | None]) -> None:
        """`trouble` says what is wrong with the daemon, or None."""
        host, port = split_address(listen)
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        self.registry, self.trouble = registry, trouble
        try:
            super().__init__((host.replace("*", ""), port), _Handler)
        except OSError as error:
            raise UsageError(f"cannot listen on {listen} (metrics.listen): {error.strerror}") from None
        self.address = f"{listen.rpartition(':')[0]}:{self.server_address[1]}"
        threading.Thread(target=self.serve_forever, args=(0.1,), name="metrics", daemon=True).start()

    def handle_error(self, request: Any, client_address: Any) -> None:
        log.throttled_warning("scrape_failed", "", error=repr(sys.exception()))

    def close(self) -> None:
        self.shutdown()
        self.server_close()


class _Handler(MetricsHandler):
    server: MetricsServer
    timeout = 10

    def do_GET(self) -> None:
        route = self.path.partition("?")[0]
        if route == "/metrics":
            self.registry = self.server.registry
            super().do_GET()
        elif route == "/healthz":
            trouble = self.server.trouble()
            self._plain(503 if trouble else 200, trouble or "ok")
        else:
            self._plain(404, "try /metrics or /healthz")

    def _plain(self, status: int, text: str) -> None:
        self.send_response(status)
        self.send_header("Content-Type", "text/plain; charset=utf-8")
        self.end_headers()
        self.wfile.write(f"{text}\n".encode())
