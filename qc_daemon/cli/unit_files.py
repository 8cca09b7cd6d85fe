"""From the files and folders on a command line to units with serials."""

import os
import re
import sys
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

from pydantic import ValidationError

from hardware_drivers.circuits.meshes.recognising import is_table
from hardware_drivers.units import Layout, Unit
from qc_daemon.config.files import MAX_FILE_SIZE, NotText, read_text
from qc_daemon.display import printable
from qc_daemon.errors import UsageError
from qc_daemon.intake.messages import LayoutField

_CIRCUIT_SUFFIXES = (".qasm", ".qasm2", ".qasm3", ".stim")
_MESH_SUFFIXES = (".json", ".yaml", ".yml", ".npy", ".csv")
_LAYOUT_SUFFIX = ".layout.json"


def read_units(paths: Sequence[Path], max_size: int = MAX_FILE_SIZE) -> dict[str, Unit | NotText]:
    """Units by serial, in the order given. A file that is not text gets the reason in place of a unit."""
    files = list({os.path.abspath(file): file for path in paths for file in _expand(path)}.values())  # noqa: PTH100
    if paths and not files:
        raise UsageError("name the circuit files; a layout file is found from its circuit's name")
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
    layout_file = file.with_name(file.stem + _LAYOUT_SUFFIX)
    return Unit(text, layout=_read_layout(layout_file) if layout_file.exists() else None)


def _read_layout(file: Path) -> Layout:
    try:
        return LayoutField.model_validate_json(read_text(file)).layout()
    except ValidationError as error:
        first, example = error.errors()[0], '{"initial": [0, 1], "final": [1, 0]}'
        cause = f"{'.'.join(map(str, first['loc']))} {first['msg']}".strip()
        raise UsageError(f"{file} is not a layout ({cause}); write it like {example}") from None


def _expand(path: Path) -> Iterator[Path]:
    if not path.is_dir():
        if not path.name.lower().endswith(_LAYOUT_SUFFIX):
            yield path
        return
    try:
        entries = sorted(path.iterdir(), key=_natural_order)
    except OSError as error:
        raise UsageError(f"cannot read {path}: {error.strerror}") from None
    candidates = [
        e for e in entries if not (e.is_dir() or e.name.startswith(".") or e.name.endswith(_LAYOUT_SUFFIX))
    ]
    # Beside qubit circuits, a table or an array is somebody's data and no mesh.
    data = (".csv", ".npy") if any(e.suffix.lower() in _CIRCUIT_SUFFIXES for e in candidates) else ()
    circuits = dict.fromkeys(e for e in candidates if e.suffix.lower() not in data and _is_circuit(e))
    if not circuits:
        raise UsageError(f"{path} holds no circuit files ({', '.join(_CIRCUIT_SUFFIXES + _MESH_SUFFIXES)})")
    if skipped := [printable(entry.name) for entry in candidates if entry not in circuits]:
        more = f" and {len(skipped) - 5} more" if len(skipped) > 5 else ""
        print(
            f"qc-daemon: skipped in {path}, as not circuits: {', '.join(skipped[:5])}{more}", file=sys.stderr
        )
    yield from circuits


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
