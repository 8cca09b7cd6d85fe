"""From a file to a checked `Config`, at start and again on a reload."""

import hashlib
import re
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from operator import attrgetter
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from hardware_drivers.text.yaml_tree import Composer, Node, Unreadable
from qc_daemon.config.checks import resolve
from qc_daemon.config.files import read_text
from qc_daemon.config.problems import ConfigError, KeyPath, Problem, from_validation
from qc_daemon.config.schema import Config

_MAX_SIZE = 4 * 2**20
_MAX_DEPTH = 32
_MAX_VALUES = 100_000
# These blocks go to a driver, which has no schema for all of them, so numbers there are read as numbers.
_FREE_FORM = {"options", "location"}


@dataclass
class Tree:
    """A file as plain data, with the line of every key."""

    data: Any = None
    lines: dict[KeyPath, int] = field(default_factory=dict)
    duplicates: list[Problem] = field(default_factory=list)


def load_config(path: Path, *, schema_only: bool = False) -> Config:
    """Raise `ConfigError` with every mistake. `schema_only` opens no other file and imports no driver."""
    text = read_text(path, _MAX_SIZE)
    tree = _tree_of(text, path)
    config = _build(tree, path, schema_only)
    config.resolved.digest = hashlib.sha256(text.encode()).hexdigest()[:12]
    return config


def load_setting(path: Path, *keys: str) -> Any:
    """One setting, such as the ledger's path, whatever mistakes the rest of the file has."""
    tree = _tree_of(read_text(path, _MAX_SIZE), path)
    tree.duplicates = [problem for problem in tree.duplicates if any(key in problem.message for key in keys)]
    tree.data = _only(tree.data, keys, Config)
    if isinstance(tree.data, dict):
        tree.data["products"] = {"any": {}}
    return attrgetter(".".join(keys))(_build(tree, path, schema_only=True))


def _only(block: Any, keys: Sequence[str], model: Any) -> Any:
    if not (keys and isinstance(block, dict)):
        return block
    if keys[0] in block:
        return {keys[0]: _only(block[keys[0]], keys[1:], model.model_fields[keys[0]].annotation)}
    # An unknown key may be the wanted one misspelt, and the default would then be wrong.
    return {key: value for key, value in block.items() if key not in model.model_fields}


def _tree_of(text: str, path: Path) -> Tree:
    try:
        return read_yaml(text)
    except Unreadable as error:
        raise ConfigError(path, [Problem((), error.message, error.line)]) from None


def default_config(product: str = "default", **policy: object) -> Config:
    """One product on a noiseless simulator."""
    return _build(Tree({"products": {product: policy}}), Path("command line"), schema_only=False)


def _build(tree: Tree, path: Path, schema_only: bool) -> Config:
    problems: list[Problem] = list(tree.duplicates)
    try:
        config = Config.model_validate(tree.data, context={"directory": path.absolute().parent})
    except ValidationError as error:
        raise ConfigError(path, [*problems, *from_validation(error, Config)], tree.lines) from None
    if len(config.stations) == 1:
        [only] = config.stations
        for name, policy in config.products.items():
            config.products[name] = policy.model_copy(update={"station": policy.station or only})
    if not schema_only:
        problems += resolve(config)
    if problems:
        raise ConfigError(path, problems, tree.lines)
    return config


def read_yaml(text: str) -> Tree:
    """Scalars stay text, so that the schema gives them their type."""
    composer, tree = Composer(max_depth=_MAX_DEPTH, max_size=_MAX_VALUES, aliases=True), Tree()
    if root := composer.read(text):
        tree.data = _plain(root, (), tree.lines)
    tree.duplicates = [
        Problem((), f"duplicate key {key.quoted}, first on line {first}; remove one", key.line)
        for key, first in composer.duplicates
    ]
    return tree


def _plain(node: Node, path: KeyPath, lines: dict[KeyPath, int]) -> Any:
    lines[path] = node.line
    if isinstance(node.value, dict):
        return {key: _plain(child, (*path, key), lines) for key, child in node.value.items()}
    if isinstance(node.value, list):
        return [_plain(child, (*path, index), lines) for index, child in enumerate(node.value)]
    if not node.plain:
        return node.value
    if node.value.lower() in ("", "~", "null"):
        return None
    return _typed(node.value) if _FREE_FORM.intersection(path[2:-1]) else node.value


def _typed(text: str) -> bool | int | float | str:
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    if re.fullmatch(r"[+-]?(0|[1-9]\d{0,30})", text):
        return int(text)
    if re.fullmatch(r"[+-]?((0|[1-9]\d*)(\.\d*)?|\.\d+)([eE][+-]?\d+)?", text):
        return float(text)
    return text


_FIXED_AT_START = (
    *("intake.request", "intake.pull", "intake.publish", "intake.http", "intake.server_key"),
    *("metrics", "ledger", "workers", "cluster"),
)


class Reload(threading.Thread):
    """Reads the file again off the main loop, since references can take long to check."""

    def __init__(self, path: Path, wake: Callable[[], None]) -> None:
        super().__init__(name="reload", daemon=True)
        self._path, self._wake = path, wake
        self.outcome: Config | Exception | None = None
        self.start()

    def run(self) -> None:
        try:
            self.outcome = load_config(self._path)
        except Exception as error:
            self.outcome = error
        self._wake()


def needs_restart(running: Config, new: Config) -> list[str]:
    """The changed settings that a reload cannot apply."""
    changed = [key for key in _FIXED_AT_START if attrgetter(key)(running) != attrgetter(key)(new)]
    if "intake.server_key" not in changed and running.resolved.server_key != new.resolved.server_key:
        changed.append("intake.server_key")
    return changed
