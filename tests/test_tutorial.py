"""The tutorial runs as it is written, and prints what it shows. Only its ports are changed."""

import os
import re
import shutil
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

from qc_daemon.simulation.local_daemon import FREE_PORT, LocalDaemon
from tests.support.tools import ROOT, need


@pytest.mark.extra
def test_the_tutorial_runs(tmp_path):
    need("curl")
    shutil.copytree(ROOT / "examples/lot", tmp_path / "examples/lot")
    text = (ROOT / "docs/tutorial.md").read_text(encoding="utf-8")
    _install, *blocks = re.findall(r"^```(\w+)\n(.*?)^```", text, re.MULTILINE | re.DOTALL)
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    environment["no_proxy"] = "127.0.0.1"
    metrics = printed = ""
    with ExitStack() as running:
        for language, block in blocks:
            if language == "yaml":
                (tmp_path / "tutorial.yaml").write_text(re.sub(r"127\.0\.0\.1:\d+", FREE_PORT, block))
            elif language == "text":
                assert [line for line in block.splitlines() if line not in printed] == [], printed
            elif block.startswith("qc-daemon serve --config tutorial.yaml"):
                endpoints = running.enter_context(LocalDaemon(tmp_path / "tutorial.yaml")).endpoints
                environment["QC_ENDPOINT"], metrics = endpoints["request"], endpoints["metrics"]
            else:
                printed = ""
                for line in block.replace("127.0.0.1:9464", metrics).splitlines():
                    done = subprocess.run(
                        line, shell=True, cwd=tmp_path, env=environment, capture_output=True, text=True
                    )
                    assert done.returncode == ("exits with 1" in line), (line, done.stdout, done.stderr)
                    printed += done.stdout
    assert (tmp_path / "lot-L1.html").exists()
