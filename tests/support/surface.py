"""Everything that users' programs may rely on, one name a line.

At a release, `python -m tests.support.surface > tests/released.txt` records it.
"""

import dataclasses
import inspect
import json
import tempfile
import typing
from importlib.metadata import entry_points
from pathlib import Path

import typer
from prometheus_client.parser import text_string_to_metric_families
from pydantic import BaseModel

import hardware_drivers
import qc_daemon
from hardware_drivers import conformance
from qc_daemon.cli import build_app
from qc_daemon.config import Config
from qc_daemon.intake import messages
from qc_daemon.judging.model import HoldCause
from tests.support.daemon import Daemon, lot_of, qc

COMMANDS = typer.main.get_command(build_app()).commands


def flags_of(command):
    return [
        flag for option in command.params for flag in (*option.opts, *option.secondary_opts) if "-" in flag
    ]


def keys_of(annotation, path=()):
    """Each key of a schema as a tuple, with NAME for one that the user chooses, and its allowed words."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        for name, field in annotation.model_fields.items():
            yield (*path, name), None
            yield from keys_of(field.annotation, (*path, name))
    elif typing.get_origin(annotation) is typing.Literal:
        yield from ((path, word) for word in typing.get_args(annotation))
    else:
        below = (*path, "NAME") if typing.get_origin(annotation) is dict else path
        for inner in typing.get_args(annotation):
            yield from keys_of(inner, below)


def _schema(kind, model):
    return (f"{kind} {'.'.join(path)}" + f" = {word}" * bool(word) for path, word in keys_of(model))


def _parameters(name, function):
    """A parameter that can be given by position keeps its position."""
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        where = "keyword" if parameter.kind is parameter.KEYWORD_ONLY else place
        optional = " optional" * (parameter.default is not parameter.empty)
        yield f"python {name}({where}: {parameter.name}{optional})"


def _python(module):
    for name in module.__all__:
        kind, full = getattr(module, name), f"{module.__name__}.{name}"
        yield f"python {full}"
        if dataclasses.is_dataclass(kind) or inspect.isfunction(vars(kind).get("__init__")):
            yield from _parameters(full, kind)
        for member, value in vars(kind).items():
            if inspect.isfunction(value) and not member.startswith(("_", "test_", "model_")):
                yield from _parameters(f"{full}.{member}", value)


def _fields(kind, value):
    if isinstance(value, dict):
        for key, inner in value.items():
            yield f"{kind}.{key}"
            yield from _fields(f"{kind}.{key}", inner)
    elif isinstance(value, list) and value:
        yield from _fields(f"{kind}[]", value[-1])


def _of_a_running_daemon(folder):
    units = lot_of(5, faulty=[1])
    with Daemon(folder, {"products": {"p": {"batch": {"size": 5}}}, "seed": 1}) as daemon:
        batch = daemon.judge("p", units, "L")["u1"]["batch"]
        for name, op, fields in [
            ("unit", "status", {"serial": "u1"}),
            ("line", "status", {}),
            ("show", "show", {"serial": "u1"}),
            ("batch", "batch", {"batch": batch}),
            *((op, op, {}) for op in ("verdicts", "events", "ping")),
        ]:
            yield from _fields(f"reply {name}", daemon.client.request(op, **fields))
        for family in text_string_to_metric_families(daemon.get("/metrics")):
            if family.name.startswith("qc_"):
                labels = sorted({label for sample in family.samples for label in sample.labels})
                yield f"metric {family.name} {family.type} {','.join(labels)}".strip()
        yield f"route /healthz {daemon.get('/healthz').strip()}"
        header = qc("export", "--config", daemon.config).stdout.splitlines()[0]
        yield from (f"export {place}: {column}" for place, column in enumerate(header.split(",")))
    for serial, text in units.items():
        (folder / f"{serial}.qasm").write_text(text)
    yield from _fields("check", json.loads(qc("check", "--json", *folder.glob("*.qasm")).stdout))


def surface(folder):
    names = {f"command {name} {flag}".strip() for name, c in COMMANDS.items() for flag in ("", *flags_of(c))}
    names.update(f"variable {p.envvar}" for c in COMMANDS.values() for p in c.params if p.envvar)
    names.update(_schema("key", Config))
    for driver in ("simulator", "pennylane", "photonic"):
        names.update(
            _schema(f"option {driver}", entry_points(group="qc_daemon.drivers")[driver].load().Options)
        )
    for op, message in messages.OPS.items():
        names.update([f"message {op}", *_schema(f"message {op}", message)])
        names.update(
            f"message {op} {n} optional" for n, f in message.model_fields.items() if not f.is_required()
        )
    names.update(f"error {code}" for code in messages.CODES)
    names.update(f"hold {cause}" for cause in HoldCause)
    for module in (qc_daemon, hardware_drivers, conformance):
        names.update(_python(module))
    return names | set(_of_a_running_daemon(folder))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print(*sorted(surface(Path(scratch))), sep="\n")
