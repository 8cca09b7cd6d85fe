"""From an incoming message to its reply: parsing, rights, and submissions that share a commit."""

import time
from collections.abc import Hashable, Iterable
from typing import Any

from qc_daemon.config import Config
from qc_daemon.config.problems import suggest
from qc_daemon.intake import messages, parsing
from qc_daemon.intake.incoming import Incoming
from qc_daemon.intake.messages import Message, Refused
from qc_daemon.ledger.database import Ledger, StorageError
from qc_daemon.ledger.explain import NotFound
from qc_daemon.ledger.results import Signature
from qc_daemon.ledger.submissions import Submission
from qc_daemon.line.placing import place_of
from qc_daemon.monitoring import log
from qc_daemon.monitoring.metrics import Metrics
from qc_daemon.service import answers
from qc_daemon.service.admission import Admission

Answer = dict[str, Any] | Refused
Waiting = tuple[Incoming, str | int | None, Submission]
# After this long, messages give way to the rest of the main loop.
_TURN_SECONDS = 0.05


class RequestHandler:
    """Serves messages of any transport, on the main loop."""

    def __init__(
        self, ledger: Ledger, admission: Admission, overview: answers.Overview, metrics: Metrics
    ) -> None:
        self._ledger, self._admission, self._overview, self._metrics = ledger, admission, overview, metrics
        self._group: list[Waiting] = []
        self.pulled_backlog: list[Waiting] = []
        """Pulled units that found no room. Their sender will never hear of it, so they are kept."""

    def serve(self, config: Config, sources: Iterable[Iterable[Incoming]]) -> int:
        """Answer what has arrived, reading each source for a short turn. Returns the number pulled."""
        self._group, self.pulled_backlog = self.pulled_backlog, []
        pulled = 0
        for source in sources:
            deadline = time.monotonic() + _TURN_SECONDS
            for incoming in source:
                pulled += incoming.reply is None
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
            fields = parsing.decode(incoming.body[0], config.limits)
            tag, serial = parsing.take_id(fields, config.limits), fields.get("serial")
            if incoming.op and fields.setdefault("op", incoming.op) != incoming.op:
                raise Refused("invalid_request", "the message names another op than its address does")
            message = parsing.parse(fields, config.limits)
            self._check_allowed(incoming, message, config)
            if isinstance(message, messages.Submit):
                self._group.append((incoming, tag, _submission(message, incoming.principal.name, config)))
                return
            # A query sees the submissions that came before it.
            self._commit_group(config)
            answer: Answer = answers.answer(
                self._ledger, message, incoming.principal.name, config, self._overview
            )
        except Refused as refusal:
            answer = refusal
        except NotFound as error:
            answer = Refused("not_found", str(error))
        except StorageError as error:
            answer = self._admission.write_failed(error)
        except Exception as error:
            log.error("internal_error", error=repr(error))
            answer = Refused("internal", "the daemon failed on this message; see its log")
        if incoming.peer is not None and self._owes_reply_to(incoming.peer):
            # A client that tags nothing matches replies to requests by their order.
            self._commit_group(config)
        self._reply(incoming, tag, answer, serial)

    def _owes_reply_to(self, peer: Hashable) -> bool:
        return any(incoming.peer == peer for incoming, _, _ in self._group)

    def _check_allowed(self, incoming: Incoming, message: Message, config: Config) -> None:
        replaces = isinstance(message, messages.Submit) and message.replace
        for right in (message.right, "operate" if replaces else None):
            if right and right not in incoming.principal.rights:
                raise Refused("forbidden", f"client {incoming.principal.name!r} lacks the {right} right")
        if not isinstance(message, messages.Submit):
            if incoming.reply is None:
                raise Refused("invalid_request", "the PULL socket takes submissions only")
            if incoming.is_backed_up:
                raise Refused("busy", "earlier replies to this client are unread")
        product = getattr(message, "product", None)
        # Units of a product that was removed can still be recalled and withdrawn.
        undoes = isinstance(message, messages.Recall | messages.Withdraw | messages.Acknowledge)
        needs_policy = message.right and not undoes
        if needs_policy and product is not None and product not in config.products:
            raise Refused(
                "unknown_product", f"unknown product {product!r}; {suggest(product, config.products)}"
            )

    def _commit_group(self, config: Config) -> None:
        if not self._group:
            return
        group, self._group = self._group, []
        outcomes = self._admission.admit([submission for _, _, submission in group], config.limits)
        for waiting, answer in zip(group, outcomes, strict=True):
            incoming, tag, submission = waiting
            if incoming.reply is None and isinstance(answer, Refused) and answer.is_retryable:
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
            if incoming.reply is None and isinstance(serial, str | int):
                # This line is the only trace of the unit, so it is never throttled.
                log.warning("refused", socket="pull", serial=str(serial)[:256], **fields)
            else:
                log.throttled_warning("refused", answer.code, **fields)
        else:
            reply = {"ok": True, **answer}
        if tag is not None:
            reply["id"] = tag
        if incoming.reply and not incoming.reply(reply):
            self._metrics.dropped_replies.inc()


def _submission(message: messages.Submit, client: str, config: Config) -> Submission:
    signature = Signature(client, time.time(), message.by, message.reason) if message.replace else None
    place = place_of(config, message.product, message.location)
    lot, keeps_lot = message.lot or None, message.replace and message.lot is None
    return Submission(
        message.product,
        message.serial,
        lot,
        message.unit(),
        client,
        place,
        signature,
        keeps_lot,
        message.from_lot,
    )
