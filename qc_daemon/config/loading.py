"""From a file to a checked `Config`."""

import hashlib
from pathlib import Path

from pydantic import ValidationError

from qc_daemon.config.checks import resolve
from qc_daemon.config.files import read_text
from qc_daemon.config.problems import ConfigError, Problem, from_validation
from qc_daemon.config.schema import Config
from qc_daemon.config.yaml_tree import Tree, Unreadable, read_yaml

_MAX_SIZE = 4 * 2**20


def load_config(path: Path, *, schema_only: bool = False) -> Config:
    """Raise `ConfigError` with every mistake. `schema_only` opens no other file and imports no driver."""
    text = read_text(path, _MAX_SIZE)
    try:
        tree = read_yaml(text)
    except Unreadable as error:
        raise ConfigError(path, [error.problem]) from None
    config = _build(tree, path, schema_only)
    config.resolved.digest = hashlib.sha256(text.encode()).hexdigest()[:12]
    return config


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
