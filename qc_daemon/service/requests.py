"""Answering messages."""

import time
from importlib.metadata import version
from typing import Any

from qc_daemon.config import Config
from qc_daemon.config.problems import suggest
from qc_daemon.intake import messages
from qc_daemon.intake.messages import MAX_PAGE, Message, Refused
from qc_daemon.intake.sockets import Incoming, Sockets
from qc_daemon.ledger import queries
from qc_daemon.ledger.database import Ledger, StorageError
from qc_daemon.ledger.explain import NotFound, explain, status_of
from qc_daemon.ledger.queue import Submission
from qc_daemon.line import excursions, golden
from qc_daemon.monitoring import log
from qc_daemon.monitoring.metrics import Metrics
from qc_daemon.monitoring.summary import summarise
from qc_daemon.service import operations
from qc_daemon.service.admission import Admission
from qc_daemon.service.health import StationHealth

Answer = dict[str, Any] | Refused
Waiting = tuple[Incoming, str | int | None, Submission]
# After this long, messages give way to the rest of the main loop.
_TURN_SECONDS = 0.05


class RequestHandler:
    def __init__(
        self, ledger: Ledger, sockets: Sockets, admission: Admission, health: StationHealth, metrics: Metrics
    ) -> None:
        self._ledger, self._sockets, self._admission = ledger, sockets, admission
        self._health, self._metrics = health, metrics
        self._version = version("qc-daemon")
        self._group: list[Waiting] = []
        self.pulled_backlog: list[Waiting] = []
        """Pulled units that found no room. Their sender will never hear of it, so they are kept."""

    def serve(self, config: Config, *, pull_room: int) -> int:
        """Answer what has arrived. Returns the number of messages pulled."""
        self._group, self.pulled_backlog = self.pulled_backlog, []
        pulled = 0
        for source in (self._sockets.pulled(0 if self._group else pull_room), self._sockets.requests()):
            deadline = time.monotonic() + _TURN_SECONDS
            for incoming in source:
                pulled += incoming.envelope is None
                self._take(incoming, config)
                if time.monotonic() > deadline:
                    break
        self._commit_group(config)
        return pulled

    def _take(self, incoming: Incoming, config: Config) -> None:
        tag = serial = None
        try:
            if len(incoming.body) != 1:
                raise Refused("malformed", f"a message is one frame, not {len(incoming.body)}")
            fields = messages.decode(incoming.body[0], config.limits)
            tag, serial = messages.take_id(fields, config.limits), fields.get("serial")
            message = messages.parse(fields, config.limits)
            self._check_allowed(incoming, message, config)
            if isinstance(message, messages.Submit):
                who = incoming.principal.name
                submission = Submission(
                    message.product, message.serial, message.lot or None, message.unit(), who
                )
                self._group.append((incoming, tag, submission))
                return
            # A query sees the submissions that came before it.
            self._commit_group(config)
            answer: Answer = self._answer(message, incoming.principal.name, config)
        except Refused as refusal:
            answer = refusal
        except NotFound as error:
            answer = Refused("not_found", str(error))
        except StorageError as error:
            answer = self._admission.write_failed(error)
        except Exception as error:
            log.error("internal_error", error=repr(error))
            answer = Refused("internal", "the daemon failed on this message; see its log")
        if incoming.envelope and self._owes_reply_to(incoming.envelope[0]):
            # A client that tags nothing matches replies to requests by their order.
            self._commit_group(config)
        self._reply(incoming, tag, answer, serial)

    def _owes_reply_to(self, peer: bytes) -> bool:
        return any(incoming.envelope and incoming.envelope[0] == peer for incoming, _, _ in self._group)

    def _check_allowed(self, incoming: Incoming, message: Message, config: Config) -> None:
        if message.right and message.right not in incoming.principal.rights:
            raise Refused("forbidden", f"client {incoming.principal.name!r} lacks the {message.right} right")
        if not isinstance(message, messages.Submit):
            if incoming.envelope is None:
                raise Refused("invalid_request", "the PULL socket takes submissions only")
            if self._sockets.is_backed_up(incoming.envelope):
                raise Refused("busy", "earlier replies to this client are unread")
        product = getattr(message, "product", None)
        if message.right and product is not None and product not in config.products:
            raise Refused(
                "unknown_product", f"unknown product {product!r}; {suggest(product, config.products)}"
            )

    def _commit_group(self, config: Config) -> None:
        if not self._group:
            return
        group, self._group = self._group, []
        answers = self._admission.admit([submission for _, _, submission in group], config.limits)
        for waiting, answer in zip(group, answers, strict=True):
            incoming, tag, submission = waiting
            if incoming.envelope is None and isinstance(answer, Refused) and answer.code != "conflict":
                self.pulled_backlog.append(waiting)
            else:
                self._reply(incoming, tag, answer, submission.serial)

    def _reply(self, incoming: Incoming, tag: str | int | None, answer: Answer, serial: object) -> None:
        if isinstance(answer, Refused):
            reply = answer.reply()
            self._metrics.refusals.labels(answer.code).inc()
            fields = {
                "code": answer.code,
                "client": incoming.principal.name,
                "error": reply["error"]["message"],
            }
            if incoming.envelope is None and isinstance(serial, str | int):
                # This line is the only trace of the unit, so it is never throttled.
                log.warning("refused", socket="pull", serial=str(serial)[:256], **fields)
            else:
                log.throttled_warning("refused", answer.code, **fields)
        else:
            reply = {"ok": True, **answer}
        if tag is not None:
            reply["id"] = tag
        if incoming.envelope and not self._sockets.reply(incoming.envelope, reply):
            self._metrics.dropped_replies.inc()

    def _answer(self, message: Message, actor: str, config: Config) -> dict[str, Any]:
        ledger, now = self._ledger, time.time()
        match message:
            case messages.Status(serial=str(serial)):
                return status_of(ledger, serial, message.product)
            case messages.Statuses():
                return {"units": [status_of(ledger, serial, message.product) for serial in message.serials]}
            case messages.Status():
                return self._overview(message.product, config, now)
            case messages.Show():
                return explain(ledger, message.serial, message.product)
            case messages.Events():
                return {"events": queries.events_after(ledger, message.after, min(message.limit, MAX_PAGE))}
            case messages.Verdicts():
                page = queries.verdicts_after(ledger, message.after, min(message.limit, MAX_PAGE))
                return {"verdicts": list(page)}
            case messages.BatchQuery():
                if batch := queries.batch(ledger, message.batch):
                    return {"batch": batch}
                raise Refused("not_found", f"no batch {message.batch!r}")
            case messages.Retest():
                return operations.retest(ledger, message, actor, now)
            case messages.Rebaseline():
                return golden.rebaseline(ledger, message.product, message.forget, actor, now, message.by)
            case messages.Release():
                return excursions.release(ledger, message.product, message.relearn, actor, now, message.by)
        return {"version": self._version, "message_size": config.limits.message_size}

    def _overview(self, only: str | None, config: Config, now: float) -> dict[str, Any]:
        products = summarise(self._ledger, config, now)
        if only is not None and only not in products:
            raise Refused("unknown_product", f"unknown product {only!r}; {suggest(only, products)}")
        return {
            "products": products if only is None else {only: products[only]},
            "stations": {name: self._health.describe(name) for name in config.stations},
            "storage_trouble": self._admission.storage_trouble,
        }
