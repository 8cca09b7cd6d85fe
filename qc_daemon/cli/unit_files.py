"""From the files and folders on a command line to units with serials."""

import io
import os
import re
import sys
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

from pydantic import ValidationError

from hardware_drivers.text.other_formats import OPENING, other_format
from hardware_drivers.text.recognising import is_table
from hardware_drivers.units import Layout, Unit
from qc_daemon.config.files import MAX_FILE_SIZE, NotText, read_text
from qc_daemon.display import printable
from qc_daemon.errors import UsageError
from qc_daemon.intake.messages import LayoutField

_CIRCUIT_SUFFIXES = (".qasm", ".qasm2", ".qasm3", ".stim")
_MESH_SUFFIXES = (".json", ".yaml", ".yml", ".npy", ".csv")
UNIT_SUFFIXES = _CIRCUIT_SUFFIXES + _MESH_SUFFIXES
_LAYOUT_SUFFIX = ".layout.json"
_MAY_BE_UNIT = re.compile("qasm|stim", re.IGNORECASE)
_NAMES_SHOWN = 5


def read_units(paths: Sequence[Path], max_size: int = MAX_FILE_SIZE) -> dict[str, Unit | NotText]:
    """Units by serial, in the order given. A file that is not text gets the reason in place of a unit."""
    files = _unit_files(paths)
    stems = Counter(file.stem for file in files)
    serials = [file.stem if stems[file.stem] == 1 else str(file) for file in files]
    if len(set(serials)) < len(serials):
        serials = [str(file) for file in files]
    units: dict[str, Unit | NotText] = {}
    for name, file in zip(serials, files, strict=True):
        serial = os.fsencode(name).decode(errors="backslashreplace")
        try:
            units[serial] = read_unit_file(file, max_size)
        except NotText as error:
            units[serial] = error
    return units


def read_unit_file(file: Path, max_size: int = MAX_FILE_SIZE) -> Unit:
    """`X.layout.json` beside `X.qasm` gives its layout."""
    text = read_text(file, max_size)
    layout_file = _layout_of(file)
    return Unit(text, layout=_read_layout(layout_file) if layout_file.exists() else None)


def _read_layout(file: Path) -> Layout:
    try:
        return LayoutField.model_validate_json(read_text(file)).layout()
    except ValidationError as error:
        first, example = error.errors()[0], '{"initial": [0, 1], "final": [1, 0]}'
        cause = f"{'.'.join(map(str, first['loc']))} {first['msg']}".strip()
        raise UsageError(f"{file} is not a layout ({cause}); write it like {example}") from None


def _unit_files(paths: Sequence[Path]) -> list[Path]:
    """Whatever is passed over is named on standard error, so that no unit goes missing without a word."""
    files = [file for path in paths for file in (_in_folder(path) if path.is_dir() else [path])]
    units = {os.path.abspath(file): file for file in files if not _is_layout(file)}  # noqa: PTH100
    if paths and not units:
        raise UsageError("name the circuit files; a layout file is found from its circuit's name")
    used = {_layout_of(Path(file)) for file in units}
    unused = [str(file) for file in files if _is_layout(file) and Path(os.path.abspath(file)) not in used]  # noqa: PTH100
    _say_skipped("skipped, as layouts of no circuit that is named", unused)
    return list(units.values())


def _in_folder(folder: Path) -> list[Path]:
    """The units and layouts in a folder and in those below it."""
    entries = list(_walk(folder, set()))
    visible = [entry for entry in entries if not (entry.name.startswith(".") or entry.is_dir())]
    has_qubit_circuits = any(entry.suffix.lower() in _CIRCUIT_SUFFIXES for entry in visible)

    def is_data(file: Path) -> bool:
        """Beside qubit circuits, a table, an array, or JSON in a folder further down is no mesh."""
        suffix = file.suffix.lower()
        return suffix in (".csv", ".npy") or (suffix in _MESH_SUFFIXES and file.parent != folder)

    kept = dict.fromkeys(
        file
        for file in visible
        if _is_layout(file) or (not (has_qubit_circuits and is_data(file)) and _is_circuit(file))
    )
    if all(map(_is_layout, kept)):
        advice = next(filter(None, map(_export_advice, visible[:_NAMES_SHOWN])), "")
        raise UsageError(f"{folder} holds no circuit files ({', '.join(UNIT_SUFFIXES)}){advice}")
    # Those that may be units come first, since the list is cut short.
    skipped = sorted((e for e in entries if e not in kept), key=lambda e: not _MAY_BE_UNIT.search(e.name))
    _say_skipped(
        f"skipped in {folder}, as hidden or not circuits", [str(e.relative_to(folder)) for e in skipped]
    )
    return list(kept)


def _export_advice(file: Path) -> str | None:
    """For a circuit in a format that is not read."""
    try:
        with file.open("rb") if file.is_file() else io.BytesIO() as stream:
            refusal = other_format(stream.read(OPENING))
    except OSError as error:
        refusal = error.strerror
    return refusal and f". {file.name}: {refusal}"


def _walk(folder: Path, seen: set[Path]) -> Iterator[Path]:
    """Every file, and each folder that is not entered: a hidden one, or one that a link leads to again."""
    seen.add(folder.resolve())
    try:
        entries = [(entry, entry.is_dir()) for entry in sorted(folder.iterdir(), key=_natural_order)]
    except OSError as error:
        raise UsageError(f"cannot read {folder}: {error.strerror}") from None
    for entry, is_folder in entries:
        if is_folder and not entry.name.startswith(".") and entry.resolve() not in seen:
            yield from _walk(entry, seen)
        else:
            yield entry


def _say_skipped(why: str, names: Sequence[str]) -> None:
    if names:
        more = f" and {len(names) - _NAMES_SHOWN} more" if len(names) > _NAMES_SHOWN else ""
        print(printable(f"qc-daemon: {why}: {', '.join(names[:_NAMES_SHOWN])}{more}"), file=sys.stderr)


def _is_layout(file: Path) -> bool:
    return file.name.lower().endswith(_LAYOUT_SUFFIX)


def _layout_of(file: Path) -> Path:
    return file.with_name(file.stem + _LAYOUT_SUFFIX)


def _is_circuit(file: Path) -> bool:
    suffix = file.suffix.lower()
    if suffix not in _MESH_SUFFIXES:
        return suffix in _CIRCUIT_SUFFIXES
    try:
        text = read_text(file)
    except NotText:
        return True
    if not text.strip() and os.path.samestat(file.stat(), os.fstat(1)):
        return False  # `--json > result.json` has just made it.
    if suffix == ".csv":
        return is_table(text) or not text.strip()
    # A policy or a saved result may lie beside the meshes. Anything else is judged, if only as invalid.
    return not re.search(r"""\b(products|batches)["']?\s*:""", text)


def _natural_order(path: Path) -> list[str | int]:
    return [int(part) if index % 2 else part for index, part in enumerate(re.split(r"(\d+)", path.name))]
