"""Find the rows of the matrix among titles, headers and metadata."""

from itertools import groupby

from hardware_drivers.circuits.meshes.tables.rows import Row, counts_up, stem
from hardware_drivers.errors import InvalidUnit


def matrix_rows(rows: list[Row]) -> range:
    """The run of like rows with the most amplitudes. Raises `InvalidUnit` if others could belong to it.

    A damaged row is kept, so that it is reported and not taken for metadata.
    """
    runs = [list(run) for _, run in groupby(rows, key=_kind)]
    main = max(runs, key=_weight, default=[])
    if not main:
        return range(0)
    kept = [
        row
        for before, run in zip([None, *runs], runs, strict=False)
        for row in run
        if run is main or (_holds_amplitudes(row) and not _is_metadata(run, before, main))
    ]
    if kept[0].numbers_the_ports and (len(kept[0].values) > 2 or _is_square(kept[1:])):
        kept = kept[1:]  # With two modes, this could be a row of the matrix.
    # Metadata may be as wide as the matrix, but then it holds text or large numbers.
    inner = [at for at, row in enumerate(kept) if row.amplitudes >= len(row.values) - has_labels(main)]
    if inner and _is_square(trimmed := kept[inner[0] : inner[-1] + 1]):
        kept = trimmed
    if not kept:
        return range(0)
    span = range(rows.index(kept[0]), rows.index(kept[-1]) + 1)
    if len(span) > len(kept):
        stray = next(rows[at] for at in span if rows[at] not in kept)
        raise InvalidUnit(
            f"line {stray.line}: the row that starts with {stray.cells[0][:40]!r} stands between rows of "
            "amplitudes; keep one matrix in a file, and start other rows of numbers with a name or with #"
        )
    return span if _is_square(kept) or has_labels(kept) else _with_damaged_row(rows, span)


def _with_damaged_row(rows: list[Row], span: range) -> range:
    """A first entry that is no number looks like a name. With its row, the refusal can quote it."""
    for wider in (range(max(span.start - 1, 0), span.stop), range(span.start, min(span.stop + 1, len(rows)))):
        block = rows[wider.start : wider.stop]
        if _is_square(block) and any(row.label and _holds_amplitudes(row) for row in block):
            return wider
    return span


def has_labels(rows: list[Row]) -> bool:
    """Whether the first column names the rows, in words or by counting them."""
    first = [row.cells[0] for row in rows]
    one_more = len(rows[-1].cells) in (len(rows) + 1, 2 * len(rows) + 1)
    return all(row.label is not None for row in rows) or (one_more and len(rows) > 1 and counts_up(first))


def _kind(row: Row) -> tuple[int, int, str | None]:
    return row.indent, len(row.cells), None if row.label is None else stem(row.label)


def _weight(run: list[Row]) -> tuple[bool, int, int]:
    amplitudes = sum(row.amplitudes for row in run if len(row.values) > 1)
    return len(run) > 1 and amplitudes > 0, amplitudes, len(run) * len(run[0].values)


def _holds_amplitudes(row: Row) -> bool:
    return 1 < len(row.values) == row.amplitudes


def _is_metadata(run: list[Row], before: list[Row] | None, main: list[Row]) -> bool:
    """Small numbers need a name that no row of the matrix has: before them, or above one row of them."""
    first = run[0]
    if first.label is None:
        names = before[-1] if before and before is not main else None
        return (
            len(run) == 1
            and names is not None
            and len(names.cells) == len(first.cells)
            and not names.amplitudes
        )
    if stem(first.label) and _kind(first)[2] == _kind(main[0])[2]:
        return False
    return len(run) < len(main) or len(first.cells) != len(main[0].cells)


def _is_square(rows: list[Row]) -> bool:
    if len(rows) < 2:
        return False
    labels = has_labels(rows)
    return {len(row.cells) - labels for row in rows} in ({len(rows)}, {2 * len(rows)})
