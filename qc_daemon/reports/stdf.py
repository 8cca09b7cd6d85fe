"""A lot as STDF V4, little-endian. Comments name the standard's fields in the order written."""

import hashlib
import re
import struct
from collections import Counter
from collections.abc import Iterator
from importlib.metadata import version

from qc_daemon.errors import UsageError
from qc_daemon.ledger.lots import FireCount, period_of
from qc_daemon.ledger.selection import Selection, UnitRecord, listed
from qc_daemon.reports.exports import GOOD_BIN, Bin, bins_of, measured_units

_FAR, _MIR, _MRR, _PCR, _HBR, _SBR = (0, 10), (1, 10), (1, 20), (1, 30), (1, 40), (1, 50)
_PIR, _PRR, _PTR, _DTR = (5, 10), (5, 20), (15, 10), (50, 30)
_SITE, _ALL_SITES = bytes((1, 1)), bytes((255, 0))  # HEAD_NUM, SITE_NUM
_NO_COORDINATE, _NO_COUNT, _NO_BURN_IN = -32768, 2**32 - 1, 65535

# PART_FLG's "no pass/fail indication" stays clear: a reader that overlooks it would see a good part.
_PART_FAILED, _PART_ABORTED = 0x08, 0x04
_PART_FLAGS = {"pass": 0, "fail": _PART_FAILED}
_TEST_FAILED, _TEST_UNJUDGED = 0x80, 0x40
_TEST_FLAGS = {"pass": 0, "fail": _TEST_FAILED}
_NO_LIMITS, _TEST_LIMITS = 0xCE, 0x0E  # OPT_FLAG
_ABOVE_HIGH_LIMIT, _PASSES_AT_LOW_LIMIT = 0x08, 0x40  # PARM_FLG

_LONGEST_TEXT = 255
_DIGEST_DIGITS = 32
_NOTE_PIECE = 200
# All but printable ASCII; a space that a reader would trim; a % that would read as an escape or a cut.
_TO_ESCAPE = re.compile(r"[^ -~]|^ | \Z|%(?=[0-9A-Fa-f]{2}|~)")


def stdf_records(selection: Selection) -> Iterator[bytes]:
    """The records of one lot of one product."""
    product, lot = _the_one_lot(selection)
    received, first, last, stations = period_of(selection)
    yield _record(_FAR, bytes((2, 4)))  # CPU_TYPE, STDF_VER
    yield _record(
        _MIR,
        # SETUP_T, START_T, STAT_NUM, MODE_COD with RTST_COD and PROT_COD, BURN_TIM, CMOD_COD
        struct.pack("<IIB3sHc", int(received), int(first or received), 1, b"P  ", _NO_BURN_IN, b" "),
        # LOT_ID, PART_TYP, NODE_NAM, TSTR_TYP, JOB_NAM
        *map(_identifier, (lot, product, stations or "", "qc-daemon", product)),
        # JOB_REV, SBLOT_ID, OPER_NAM, EXEC_TYP, EXEC_VER, and 20 more that do not apply
        *("", "", "", "qc-daemon", version("qc-daemon"), *[""] * 20),
    )
    yield from _in_full("LOT_ID", lot)
    yield from _in_full("PART_TYP", product)
    bins: Counter[tuple[Bin, Bin]] = Counter()
    retested = aborted = 0
    for unit, tally in measured_units(selection):
        bins[bins_of(unit)] += 1
        retested += unit.tests > 1
        aborted += unit.state not in _PART_FLAGS
        yield b"".join(_part(unit, tally))
    yield from _bin_counts(bins)
    good = sum(count for (hard, _), count in bins.items() if hard.number == GOOD_BIN)
    # PART_CNT, RTST_CNT, ABRT_CNT, GOOD_CNT, FUNC_CNT
    yield _record(_PCR, _ALL_SITES, struct.pack("<5I", bins.total(), retested, aborted, good, _NO_COUNT))
    # FINISH_T, DISP_COD, USR_DESC, EXC_DESC
    yield _record(_MRR, struct.pack("<Ic", int(last or received), b" "), "", "")


def _the_one_lot(selection: Selection) -> tuple[str, str]:
    products, lots = selection.products(), selection.lots()
    if not lots:
        raise UsageError("the ledger has no units, and an STDF file needs a lot")
    for option, names in (("--lot", lots), ("--product", products)):
        if len(names) > 1:
            raise UsageError(f"an STDF file holds one lot of one product; choose a {option}: {listed(names)}")
    return products[0], lots[0]


def _part(unit: UnitRecord, tally: FireCount) -> Iterator[bytes]:
    yield _record(_PIR, _SITE)
    yield from _in_full("PART_ID", unit.serial)
    tests = list(_results(unit, tally))
    yield from tests
    flags = _PART_FLAGS.get(unit.state, _PART_FAILED | _PART_ABORTED)
    hard, soft = bins_of(unit)
    yield _record(
        _PRR,
        _SITE,
        # PART_FLG, NUM_TEST, HARD_BIN, SOFT_BIN, X_COORD, Y_COORD, TEST_T
        struct.pack("<BHHHhhI", flags, len(tests), hard.number, soft.number, *[_NO_COORDINATE] * 2, 0),
        # PART_ID, PART_TXT, PART_FIX
        *(_identifier(unit.serial), _escaped(unit.reason or "")[:_LONGEST_TEXT], ""),
    )


def _results(unit: UnitRecord, tally: FireCount) -> Iterator[bytes]:
    verdict = _TEST_FLAGS.get(unit.state, _TEST_UNJUDGED)
    if tally.shots:
        yield _result(1, "fire rate against good units", tally.fires / tally.shots, verdict)
        yield _result(2, "shots against good units", tally.shots, _TEST_UNJUDGED)
    if distance := unit.details.get("distance"):
        limit = unit.details["distance_limit"]
        yield _result(3, "distance from good units", distance["estimate"], verdict, limit)
        yield _result(4, "distance, low end of 95% interval", distance["low"], _TEST_UNJUDGED)
        yield _result(5, "distance, high end of 95% interval", distance["high"], _TEST_UNJUDGED)


def _result(number: int, name: str, value: float, flags: int, limit: float | None = None) -> bytes:
    options, comparison = (_TEST_LIMITS, _PASSES_AT_LOW_LIMIT) if limit else (_NO_LIMITS, 0)
    comparison |= _ABOVE_HIGH_LIMIT if limit and value >= limit else 0
    return _record(
        _PTR,
        # TEST_NUM, HEAD_NUM and SITE_NUM, TEST_FLG, PARM_FLG, RESULT; TEST_TXT, ALARM_ID
        *(struct.pack("<I2sBBf", number, _SITE, flags, comparison, value), name, ""),
        # OPT_FLAG, three scales, two limits; UNITS, three formats; two specification limits
        *(struct.pack("<B3b2f", options, 0, 0, 0, 0, limit or 0), "", "", "", "", struct.pack("<2f", 0, 0)),
    )


def _bin_counts(bins: Counter[tuple[Bin, Bin]]) -> Iterator[bytes]:
    for side, kind in enumerate((_HBR, _SBR)):
        for number, name in sorted({both[side] for both in bins}):
            count = sum(count for both, count in bins.items() if both[side].number == number)
            # The bin's NUM, CNT, PF and NAM
            grade = b"P" if number == GOOD_BIN else b"F"
            yield _record(kind, _ALL_SITES, struct.pack("<HIc", number, count, grade), name)


def _escaped(text: str) -> str:
    """ASCII from which `urllib.parse.unquote` gives the text back."""
    return _TO_ESCAPE.sub(lambda found: "".join(f"%{byte:02X}" for byte in found[0].encode()), text)


def _identifier(text: str) -> str:
    """Fits a field, and differs for different texts."""
    escaped = _escaped(text)
    if len(escaped) <= _LONGEST_TEXT:
        return escaped
    tail = "%~" + hashlib.sha256(text.encode()).hexdigest()[:_DIGEST_DIGITS]
    return escaped[: _LONGEST_TEXT - len(tail)] + tail


def _in_full(field: str, text: str) -> Iterator[bytes]:
    """Notes that spell out a text which its field had to cut."""
    escaped = _escaped(text)
    if len(escaped) > _LONGEST_TEXT:
        escaped = escaped.replace(" ", "%20")
        for start in range(0, len(escaped), _NOTE_PIECE):
            yield _record(_DTR, f"{field}={escaped[start : start + _NOTE_PIECE]}")


def _record(kind: tuple[int, int], *fields: bytes | str) -> bytes:
    body = b"".join(f if isinstance(f, bytes) else bytes((len(f),)) + f.encode("ascii") for f in fields)
    return struct.pack("<HBB", len(body), *kind) + body
