"""An earlier commit's packages, to run beside the present ones."""

import compileall
import os
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path
from shutil import which

RELEASES = "e18a824", "d945428"
"""Oldest first. docs/install.md lists them too."""
_REPOSITORY = Path(__file__).parents[2]
_PACKAGES = "qc_daemon", "hardware_drivers"


def is_in_history(commit):
    """False in a shallow clone, or a copy without git."""
    command = ["git", "cat-file", "-e", f"{commit}^{{commit}}"]
    return (
        bool(which("git")) and subprocess.run(command, cwd=_REPOSITORY, capture_output=True).returncode == 0
    )


@contextmanager
def environment_of(commit):
    """The environment in which this interpreter imports the commit's packages."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", commit, *_PACKAGES], cwd=_REPOSITORY)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        # Otherwise its late imports would be compiled while a lot is timed.
        compileall.compile_dir(folder, quiet=1)
        environment = os.environ | {"PYTHONPATH": folder}
        for package in _PACKAGES:
            command = [sys.executable, "-P", "-c", f"import {package}; print({package}.__file__)"]
            source = subprocess.check_output(command, env=environment, text=True)
            assert source.startswith(folder), f"{package} came from {source}"
        yield environment
