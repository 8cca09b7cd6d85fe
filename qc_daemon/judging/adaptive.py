"""The adaptive vote: a ring of half-strength links, mended against a panel. See docs/voting.md."""

from collections.abc import Iterator, Sequence

from qc_daemon.judging.panel import find_panel
from qc_daemon.judging.poll import Findings, Poll
from qc_daemon.judging.rounds import Task, Trial, together

# Evidence at which a link is given up. That costs further tests, and never a verdict.
_LINK_DOUBT = 3.3
_TIE_DOUBT = 4.5
# A segment up to this long, both of whose ends differ from the panel, is probably faulty throughout.
_SHORT_SEGMENT = 6
# A unit this far from the ends of its segment is as likely to be good as any.
_DEEP = 2
# Noise alone is unlikely to break every link between good units of a ring this long.
_LONG_RING = 16


def adaptive_vote(poll: Poll, trusted: int | None) -> Task[Findings]:
    """Judge the units against `trusted`, or without one against their majority."""
    ring = [*poll.units] if trusted is None else [trusted, *poll.units]
    link = poll.agreement(poll.risks.sides[0], _LINK_DOUBT)
    edges = [Trial((ring[i - 1], ring[i])) for i in range(len(ring))]
    linked = yield from together(map(link.settle, edges))
    findings = Findings(standard=[] if trusted is None else [trusted])
    if all(linked):
        findings.agrees = dict.fromkeys(poll.units, True)
        findings.standard = findings.standard or ring[:3]
        return findings
    segments = _segments(ring, linked)
    beside = {unit: (edges[i], edges[(i + 1) % len(ring)]) for i, unit in enumerate(ring)}
    dissenters: set[int] = set()
    if trusted is None:
        # A majority has two neighbours somewhere in the ring.
        if not any(linked) and (poll.likely.good == 0 or len(ring) >= _LONG_RING):
            return findings
        # A faulty unit breaks about two links.
        panel = yield from find_panel(poll, _most_promising(segments, beside), len(segments) / len(ring) / 2)
        if panel is None:
            return findings
        findings.standard, dissenters = panel
        findings.agrees = dict.fromkeys(panel.members, True)
    suspicion = {unit: min(left.rate, right.rate) for unit, (left, right) in beside.items()}
    mender = _Mender(poll, findings, suspicion, dissenters)
    yield from together(mender.mend(path) for run in segments for path in _cut_at(findings.standard, run))
    return findings


def _segments(ring: Sequence[int], linked: Sequence[bool]) -> list[list[int]]:
    """The runs of linked units. `linked[i]` joins `ring[i]` to the unit before it."""
    start = linked.index(False)
    segments: list[list[int]] = []
    for i in [*range(start, len(ring)), *range(start)]:
        if not linked[i]:
            segments.append([])
        segments[-1].append(ring[i])
    return segments


def _most_promising(segments: list[list[int]], beside: dict[int, tuple[Trial, Trial]]) -> list[int]:
    """Faulty units that slip into a segment sit at its ends, and slightly faulty ones are slow to link."""
    promise = {
        unit: (
            min(position, len(segment) - 1 - position, _DEEP),
            min(len(segment), _LONG_RING),
            -sum(edge.shots for edge in beside[unit]),
        )
        for segment in segments
        for position, unit in enumerate(segment)
    }
    return sorted(promise, key=promise.__getitem__, reverse=True)


def _cut_at(panel: Sequence[int], segment: list[int]) -> Iterator[list[int]]:
    """The segment in paths that meet at the panel's members, so that none has one inside it."""
    start = 0
    for position, unit in enumerate(segment):
        if unit in panel:
            yield segment[start : position + 1]
            start = position
    yield segment[start:]


class _Mender:
    """Passes a path once both its ends are tied to the panel, and tests the rest one by one."""

    def __init__(
        self, poll: Poll, findings: Findings, suspicion: dict[int, float], dissenters: set[int]
    ) -> None:
        self._dissenters = dissenters
        self._findings = findings
        self._panel = findings.standard
        self._suspicion = suspicion
        self._rng = poll.rng
        self._ties = [poll.agreement(risk, _TIE_DOUBT) for risk in poll.risks.sides[1:]]
        self._solo = poll.decision(*poll.risks.solo)

    def mend(self, path: list[int]) -> Task[None]:
        tied = [unit for unit in (yield from self._tie(path)) if unit not in self._dissenters]
        self._findings.agrees.update((unit, True) for unit in tied if unit not in self._panel)
        loose = set(path).difference(tied, self._panel)
        yield from together(
            self._findings.decide(unit, self._solo, self._suspicion[unit]) for unit in path if unit in loose
        )

    def _tie(self, path: list[int]) -> Task[list[int]]:
        """The part of the path that is tied at both ends, after trimming ends that disagree."""
        if len(path) == 1:
            return []
        untied = [end for end in (0, -1) if path[end] not in self._panel]
        turn = self._rng.randrange(len(self._panel))
        for attempt, tie in enumerate(self._ties):
            partner = self._panel[(turn + attempt) % len(self._panel)]
            held = yield from together(tie.settle(Trial((partner, path[end]))) for end in untied)
            untied = [end for end, holds in zip(untied, held, strict=True) if not holds]
            if not untied:
                return path
            trim = 2**attempt
            if len(path) <= (_SHORT_SEGMENT if len(untied) == 2 else 0) or len(path) <= trim * len(untied):
                break
            path = path[trim * (0 in untied) : len(path) - trim * (-1 in untied)]
            untied = [end for end in untied if path[end] not in self._panel]
        return []
