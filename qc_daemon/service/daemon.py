"""The main loop. It owns the ledger and the sockets, and never waits for a station."""

import gc
import math
import time
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from qc_daemon.config import Config, load_config
from qc_daemon.config.loading import Reload, needs_restart
from qc_daemon.errors import UsageError
from qc_daemon.intake.messages import CODES
from qc_daemon.intake.sockets import Sockets
from qc_daemon.judging.incidents import INCIDENT_KINDS
from qc_daemon.ledger import queue, results, retention
from qc_daemon.ledger.database import Ledger, StorageError
from qc_daemon.ledger.results import DAEMON
from qc_daemon.monitoring import log
from qc_daemon.monitoring.http import MetricsServer
from qc_daemon.monitoring.metrics import Metrics
from qc_daemon.service.admission import Admission
from qc_daemon.service.dispatcher import Dispatcher
from qc_daemon.service.health import StationHealth
from qc_daemon.service.overview import LineOverview
from qc_daemon.service.recording import Announcer
from qc_daemon.service.requests import RequestHandler
from qc_daemon.service.supervisor import Notifier, Signals
from qc_daemon.workers.pool import Pool
from qc_daemon.workers.process import BatchRunner, Worker

if TYPE_CHECKING:
    from qc_daemon.web.server import WebServer

_STALLED_SECONDS = 30.0
_EXPIRED_AT_ONCE = 500
_EXPIRY_INTERVAL = 1e-4  # as a share of the retention: about an hour for a year
_MIGRATION_USEC_A_BYTE = 1  # a second a megabyte, for a slow disk
_LAST_PULL_SECONDS = 2.0


def serve(config_path: Path, signals: Signals) -> None:
    """Run the daemon until a signal stops it."""
    notifier = Notifier()
    log.set_up()
    with ExitStack() as resources:
        daemon = Daemon(config_path, signals, notifier, resources)
        # Otherwise each full collection stops the loop to look through all the imported modules.
        gc.freeze()
        daemon.run()
    log.info("stopped")


def _allow_time_to_migrate(ledger: Path, notifier: Notifier) -> None:
    """A migration that systemd cuts short would begin again at every start, and never end."""
    with suppress(OSError):
        notifier.send(f"EXTEND_TIMEOUT_USEC={ledger.stat().st_size * _MIGRATION_USEC_A_BYTE}")


def _runners(config: Config) -> list[BatchRunner]:
    if config.cluster is None:
        return [Worker(share_cores=config.workers > 1) for _ in range(config.workers)]
    from qc_daemon.workers.cluster import ClusterRunner

    return [ClusterRunner(config.cluster) for _ in range(config.workers)]


def _web_server(
    config: Config, metrics: Metrics, wake: Callable[[], None], resources: ExitStack
) -> "WebServer | None":
    if config.intake.http is None:
        return None
    from qc_daemon.web.server import WebServer

    return resources.enter_context(closing(WebServer(config, metrics, wake)))


class Daemon:
    """The parts of the service, and the loop that gives each its turn."""

    def __init__(self, config_path: Path, signals: Signals, notifier: Notifier, resources: ExitStack) -> None:
        self._path, self._signals, self._notifier = config_path, signals, notifier
        self._config = self._started_with = config = load_config(config_path)
        self._reload: Reload | None = None
        self._last_turn = self._next_upkeep = time.monotonic()
        self._last_expiry = -math.inf
        _allow_time_to_migrate(config.ledger, notifier)
        self._ledger = resources.enter_context(Ledger.for_writing(config.ledger))
        self._metrics = resources.enter_context(closing(Metrics(config, CODES, INCIDENT_KINDS)))
        self._admission = Admission(self._ledger, self._metrics)
        self._sockets = resources.enter_context(closing(Sockets(config, self._denied)))
        server = MetricsServer(config.metrics.listen, self._metrics.registry, self._trouble)
        self._http = resources.enter_context(closing(server))
        self._web = _web_server(config, self._metrics, signals.wake, resources)
        self._pool = resources.enter_context(closing(Pool(_runners(config), signals.wake, self._ledger.path)))
        health = StationHealth(self._metrics)
        self._overview = LineOverview(self._ledger, health, self._admission)
        self._requests = RequestHandler(self._ledger, self._admission, self._overview, self._metrics)
        self._dispatcher = Dispatcher(self._ledger, self._pool, health, self._metrics)
        self._announcer = Announcer(self._ledger, self._sockets)

    def run(self) -> None:
        """Returns once it has stopped."""
        if self._ledger.was_restored:
            log.warning("restored", effect="later records are lost; see the alarm in `status`")
        self._note_configuration("start")
        resumed = sum(queue.depths(self._ledger).values())
        page = self._web and self._web.url
        log.info("ready", **self._sockets.endpoints, http=page, metrics=self._http.address, resumed=resumed)
        self._notifier.send("READY=1", self._status())
        while not self._signals.stop:
            self._attend_to_reload()
            self._turn(self._launch_due())
        self._stop()

    def _launch_due(self) -> float:
        try:
            return self._dispatcher.launch_due(self._config)
        except StorageError as error:
            self._admission.write_failed(error)
            return math.inf

    def _turn(self, longest_wait: float) -> None:
        config = self._config
        room = (
            self._admission.room(config.limits)
            if "pull" in self._sockets.endpoints or self._admission.storage_trouble
            else 0
        )
        wait = max(0.0, min(longest_wait, self._next_upkeep - time.monotonic()))
        # Leaving the PULL socket unread is what pushes back on its senders.
        self._sockets.wait(wait, self._signals.fileno, pull=room > 0 and not self._requests.pulled_backlog)
        self._signals.drain()
        self._write(self._dispatcher.record_finished)
        self._serve(config, pull_room=room)
        self._announcer.catch_up()
        self._last_turn = time.monotonic()
        if self._last_turn >= self._next_upkeep:
            self._upkeep()

    def _serve(self, config: Config, *, pull_room: int) -> int:
        pulled = self._sockets.pulled(0 if self._requests.pulled_backlog else pull_room)
        posted = self._web.inbox.messages() if self._web else ()
        return self._requests.serve(config, [pulled, self._sockets.requests(), posted])

    def _write(self, action: Callable[[], object]) -> None:
        try:
            action()
        except StorageError as error:
            self._admission.write_failed(error)

    def _upkeep(self) -> None:
        watchdog = self._notifier.watchdog_seconds
        self._next_upkeep = self._last_turn + min(1.0, watchdog / 4 if watchdog else 1.0)
        self._notifier.send(*(["WATCHDOG=1"] if watchdog else []), self._status())
        self._admission.room(self._config.limits)
        self._sockets.forget_read_replies()
        self._write(self._dispatcher.record_costs)
        self._write(self._expire)

    def _expire(self) -> None:
        keep, now = self._config.retention, time.time()
        # Seldom enough that the deletions' own records stay few.
        if keep is None or self._last_turn - self._last_expiry < keep * _EXPIRY_INTERVAL:
            return
        if retention.expire(self._ledger, now - keep, _EXPIRED_AT_ONCE, now) >= _EXPIRED_AT_ONCE:
            self._next_upkeep = time.monotonic() + 0.02
        else:
            self._last_expiry = self._last_turn

    def _attend_to_reload(self) -> None:
        if self._reload is None and self._signals.reload:
            self._signals.reload = False
            self._notifier.send("RELOADING=1", f"MONOTONIC_USEC={time.monotonic_ns() // 1000}")
            self._reload = Reload(self._path, self._signals.wake)
        if self._reload is None or self._reload.outcome is None:
            return
        outcome, self._reload = self._reload.outcome, None
        try:
            if isinstance(outcome, Exception):
                raise UsageError(str(outcome))
            self._adopt(outcome)
            self._overview.reload_error = None
        except UsageError as error:
            for problem in str(error).splitlines():
                log.error("reload_failed", error=problem)
            self._overview.reload_error = "; ".join(str(error).splitlines())
        self._metrics.reload_ok.set(self._overview.reload_error is None)
        self._notifier.send("READY=1", self._status())
        self._signals.wake()

    def _adopt(self, config: Config) -> None:
        fixed = needs_restart(self._started_with, config)
        if fixed:
            log.warning("restart_needed", settings=",".join(fixed))
        if bool(config.intake.server_key) != bool(self._started_with.intake.server_key):
            # Reporting success would leave the operator wrong about who can connect.
            raise UsageError("turning intake.server_key on or off needs a restart")
        if self._web:
            self._web.configure(config)
        self._config, self._overview.restart_needed = config, fixed
        self._metrics.configure(config)
        self._sockets.admit_only(config.resolved.principals)
        self._note_configuration("reload")

    def _note_configuration(self, event: str) -> None:
        def write() -> None:
            with self._ledger.transaction():
                results.add_event(self._ledger, event, None, DAEMON, time.time(), digest=digest)

        digest = self._config.resolved.digest
        self._write(write)
        for product in queue.depths(self._ledger).keys() - self._config.products.keys():
            log.warning("no_policy", product=product, effect="its units stay queued")

    def _stop(self) -> None:
        """Let running batches finish for a while. Units of the rest stay queued for the next start."""
        self._notifier.send("STOPPING=1")
        log.info("stopping", running=self._dispatcher.running)
        deadline = time.monotonic() + self._config.stop_timeout
        while self._dispatcher.running and (left := deadline - time.monotonic()) > 0:
            self._turn(left)
        self._pool.close()
        self._write(self._dispatcher.record_finished)
        # What has reached the PULL socket exists nowhere else, so it may overfill the queue.
        limits = self._config.limits.model_copy(update={"queue_units": 2**62})
        roomy, deadline = (
            self._config.model_copy(update={"limits": limits}),
            time.monotonic() + _LAST_PULL_SECONDS,
        )
        while time.monotonic() < deadline and self._serve(roomy, pull_room=self._admission.room(limits)):
            self._sockets.wait(0.02, self._signals.fileno, pull=True)
        self._announcer.catch_up()

    def _status(self) -> str:
        queued = sum(queue.depths(self._ledger).values())
        trouble = f"; {self._admission.storage_trouble}" if self._admission.storage_trouble else ""
        return f"STATUS={queued} units queued, {self._dispatcher.running} batches running{trouble}"

    def _trouble(self) -> str | None:
        stalled = time.monotonic() - self._last_turn > _STALLED_SECONDS
        return "the main loop has stalled" if stalled else self._admission.storage_trouble

    def _denied(self, address: str) -> None:
        self._metrics.access_denied.inc()
        log.throttled_warning("access_denied", "", client=address)
