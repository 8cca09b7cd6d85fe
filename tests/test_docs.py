"""The examples in the README, docs/ and configs/ are run, or at least parsed, as written."""

import os
import re
import shlex
import shutil
import subprocess
import sys
import typing
from pathlib import Path

import pytest
import typer
from pydantic import BaseModel

from qc_daemon.cli import build_app
from qc_daemon.config import Config, load_config
from qc_daemon.config.access import DEFAULT_ENDPOINT
from qc_daemon.config.loading import read_yaml
from qc_daemon.intake import messages
from qc_daemon.judging.model import HoldCause
from tests.support.daemon import Daemon, eventually, qc

ROOT = Path(__file__).parents[1]
PAGES = {page.stem: page for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}
COMMANDS = typer.main.get_command(build_app()).commands
# In the order in which their examples build on each other.
WALK_THROUGH = ["README", "policies", "connecting", "reports", "operating", "access", "ledger", "commands"]


def text_of(name):
    return PAGES[name].read_text(encoding="utf-8")


def blocks(name, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text_of(name), re.MULTILINE | re.DOTALL)


def command_lines(name):
    lines = "".join(blocks(name, "(?:sh|bash|console)")).replace("\\\n", " ")
    return re.findall(r"^(?:\$ )?qc-daemon (.*)", lines, re.MULTILINE)


def test_the_walk_through_runs(tmp_path):
    for folder in ("configs", "examples/lot"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    products = {"adder": {"batch": {"size": 5, "max_wait": 1}}, "trial": {}}
    ran = []
    with Daemon(tmp_path, {"products": products}) as daemon:
        options = {"cwd": tmp_path, "env": os.environ | {"QC_ENDPOINT": daemon.endpoint}}
        for name in WALK_THROUGH:
            for line in command_lines(name):
                arguments = shlex.split(line, comments=True)
                if arguments[0] not in ("serve", "demo"):
                    expected = re.search(r"exits with (\d)", line)
                    done = qc(*arguments, **options)
                    assert done.returncode == (int(expected[1]) if expected else 0), (line, done.stderr)
                    eventually(lambda: daemon.metric("qc_queue_units") == 0)
                    ran.append(arguments[0])
            for program in blocks(name, "python"):
                program = program.replace(DEFAULT_ENDPOINT, daemon.endpoint)
                subprocess.run([sys.executable, "-c", program], check=True, timeout=120, **options)
        assert daemon.client.status("adder", "L2-A4")["verdict"] == "fail"
    assert {"check", "submit", "retest", "backup", "simulate"} <= set(ran)


@pytest.mark.parametrize("name", PAGES)
def test_a_page_has_valid_commands_configurations_and_links(name, tmp_path):
    for line in command_lines(name):
        command, *arguments = shlex.split(line, comments=True)
        flags = {
            flag for option in COMMANDS[command].params for flag in (*option.opts, *option.secondary_opts)
        }
        assert {word.split("=")[0] for word in arguments if word.startswith("--")} <= flags | {"--help"}, line
    for block in blocks(name, "yaml"):
        keys = set(read_yaml(block).data)
        if keys & set(Config.model_fields):
            (tmp_path / "qc.yaml").write_text(block + ("" if "products" in keys else "products: {p: {}}\n"))
            assert load_config(tmp_path / "qc.yaml", schema_only=True).products
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", text_of(name), flags=re.DOTALL)
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = PAGES[name].parent / file if file else PAGES[name]
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings], anchor
    assert name == "README" or f"docs/{name}.md" in text_of("README")


@pytest.mark.parametrize("file", sorted((ROOT / "configs").glob("*.yaml")), ids=lambda file: file.name)
def test_example_configurations_are_valid(file):
    assert load_config(file).products


def keys_of(annotation):
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        for name, field in annotation.model_fields.items():
            yield name
            yield from keys_of(field.annotation)
    for inner in typing.get_args(annotation):
        yield from keys_of(inner)


@pytest.mark.parametrize(
    ("names", "pages"),
    [
        (list(keys_of(Config)), ["configuration", "limits", "access", "scaling"]),
        ([f"`{name}`" for name in COMMANDS], ["commands"]),
        ([f"`{name}`" for name in (*messages.OPS, *messages.CODES)], ["connecting"]),
        ([f"`{cause.value}`" for cause in HoldCause], ["operating"]),
    ],
    ids=["keys", "commands", "messages", "holds"],
)
def test_the_reference_is_complete(names, pages):
    text = "".join(map(text_of, pages))
    assert [name for name in names if name not in text] == []
