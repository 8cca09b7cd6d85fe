"""The examples in the README, docs/ and configs/ are run, or at least parsed, as written."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from dataclasses import fields
from pathlib import Path

import pytest

import hardware_drivers
from hardware_drivers.kinds import KINDS
from qc_daemon.config import Config, load_config
from qc_daemon.config.access import DEFAULT_ENDPOINT
from qc_daemon.config.loading import read_yaml
from qc_daemon.intake import messages
from qc_daemon.judging.model import HoldCause
from tests.support.daemon import Daemon, eventually, qc
from tests.support.surface import COMMANDS, flags_of, keys_of

ROOT = Path(__file__).parents[1]
PAGES = {page.stem: page for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}
# In the order in which their examples build on each other.
WALK_THROUGH = [
    "README",
    "choosing",
    "policies",
    "connecting",
    "reports",
    "operating",
    "standards",
    "access",
    "ledger",
    "commands",
]


def text_of(name):
    return PAGES[name].read_text(encoding="utf-8")


def blocks(name, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text_of(name), re.MULTILINE | re.DOTALL)


def anchors(page):
    prose = re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    headings = re.findall(r"^#+ (.*)", prose, re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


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
        flags = set(flags_of(COMMANDS[command]))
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
            assert anchors(target).count(anchor) == 1, (file, anchor)
    assert name == "README" or f"docs/{name}.md" in text_of("README")


def test_the_pages_that_other_files_name_exist():
    folders = ("configs", "deploy", "examples", "hardware_drivers", "qc_daemon")
    files = [file for folder in folders for file in (ROOT / folder).rglob("*") if file.is_file()]
    texts = [file.read_text(encoding="utf-8", errors="ignore") for file in files if file.suffix != ".pyc"]
    links = set(re.findall(r"\bdocs/([\w-]+)\.md#?([\w-]*)", "\n".join(texts)))
    assert ("runbook", "qcexcursion") in links
    for name, anchor in links:
        assert name in PAGES
        assert not anchor or anchor in anchors(PAGES[name]), (name, anchor)


@pytest.mark.parametrize("file", sorted((ROOT / "configs").glob("*.yaml")), ids=lambda file: file.name)
def test_example_configurations_are_valid(file):
    assert load_config(file).products


def documented_keys():
    """A key is written in full, or from its product, station, client or block of limits down."""
    paths = {path for path, _ in keys_of(Config)}
    for path in sorted(paths):
        if not any(other[: len(path)] == path != other for other in paths) and "reference" not in path[:-1]:
            start = max(place + 1 if part in ("NAME", "limits") else 0 for place, part in enumerate(path))
            yield ".".join(path[start:])


def missing(names, text):
    """The names that the text never gives as a whole word of code."""
    code = " ".join(re.findall(r"`([^`\n]+)`", re.sub(r"```.*?```", "", text, flags=re.DOTALL)))
    words = set(re.findall(r"[\w.-]+", code))
    return [name for name in names if not {name, f"limits.{name}"} & words]


@pytest.mark.parametrize(
    ("names", "pages"),
    [
        (list(documented_keys()), ["configuration", "access"]),
        (list(COMMANDS), ["commands"]),
        ([*messages.OPS, *messages.CODES], ["connecting"]),
        ([cause.value for cause in HoldCause], ["operating"]),
        (hardware_drivers.__all__, ["drivers"]),
        ([field.name for field in fields(hardware_drivers.Setup)], ["drivers"]),
        (list(KINDS), ["choosing"]),
    ],
    ids=["keys", "commands", "messages", "holds", "driver kit", "setup", "tests"],
)
def test_the_reference_is_complete(names, pages):
    assert missing(names, "".join(map(text_of, pages))) == []


def test_a_name_in_prose_or_inside_another_is_not_documented():
    text = "The size of a batch. `batch.min_size`, `max_wait`\n```\nseed\n```"
    assert missing(["size", "batch.size", "batch.min_size", "wait", "seed"], text) == [
        "size",
        "batch.size",
        "wait",
        "seed",
    ]
