"""The daemon's own parts in this process.

A batch is measured, and later recorded, only when a step says so. That puts operators' actions, reloads and
restarts in the middle of batches, where a real daemon is seldom caught.
"""

import json
import shutil
import time
from contextlib import ExitStack, closing

from qc_daemon.config import load_config
from qc_daemon.intake.gatekeeper import ANYONE
from qc_daemon.intake.incoming import Incoming
from qc_daemon.intake.messages import CODES
from qc_daemon.judging.incidents import INCIDENT_KINDS
from qc_daemon.ledger import retention, upkeep
from qc_daemon.ledger.database import Ledger
from qc_daemon.monitoring.metrics import Metrics
from qc_daemon.service.admission import Admission
from qc_daemon.service.dispatcher import Dispatcher
from qc_daemon.service.health import StationHealth
from qc_daemon.service.overview import LineOverview
from qc_daemon.service.requests import RequestHandler
from qc_daemon.station.session import session_in_this_process
from qc_daemon.workers.batch import run_batch
from tests.support.daemon import write_config


class SteppedPool:
    size = 2

    def __init__(self):
        self.running, self.results, self._done = [], {}, []

    def launch(self, batch):
        self.running.append(batch)

    def measure(self, batch):
        with session_in_this_process(batch.job.station) as session:
            self.results[batch] = run_batch(batch.job, session, lambda _: None)

    def hand_in(self, batch):
        self.running.remove(batch)
        self._done.append((batch, self.results.pop(batch)))

    def settled(self):
        return []

    def finished(self):
        done, self._done = self._done, []
        return done


class Harness:
    def __init__(self, folder, settings):
        self.folder, self._backup = folder, folder / "backup.db"
        self.config = load_config(write_config(folder, settings))
        self.start()

    def start(self):
        self._resources = ExitStack()
        self.ledger = self._resources.enter_context(Ledger.for_writing(self.config.ledger))
        self.ledger.execute("PRAGMA synchronous = OFF")
        metrics = self._resources.enter_context(closing(Metrics(self.config, CODES, INCIDENT_KINDS)))
        admission, health, self.pool = Admission(self.ledger, metrics), StationHealth(metrics), SteppedPool()
        overview = LineOverview(self.ledger, health, admission)
        self._handler = RequestHandler(self.ledger, admission, overview, metrics)
        self._dispatcher = Dispatcher(self.ledger, self.pool, health, metrics)
        self.launch()

    def stop(self):
        self._resources.close()

    def configure(self, settings):
        self.config = load_config(write_config(self.folder, settings))

    def launch(self):
        while self._dispatcher.launch_due(self.config) <= 0:
            pass

    def record(self, batch):
        self.pool.hand_in(batch)
        self._dispatcher.record_finished()

    def request(self, message):
        replies = []
        incoming = Incoming([json.dumps(message).encode()], ANYONE, lambda reply: not replies.append(reply))
        self._handler.serve(self.config, [[incoming]])
        [reply] = replies
        return reply

    def expire(self, before):
        retention.expire(self.ledger, before, 10_000, time.time())

    def back_up(self):
        self._backup.unlink(missing_ok=True)
        upkeep.back_up(self.ledger, self._backup)

    def restore(self):
        self.stop()
        for suffix in ("", "-wal", "-shm"):
            (self.folder / f"qc.db{suffix}").unlink(missing_ok=True)
        shutil.copy(self._backup, self.config.ledger)
        self.start()
