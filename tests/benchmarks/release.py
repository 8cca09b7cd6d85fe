"""An earlier commit's packages, for a daemon that runs beside the present one."""

import compileall
import os
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

_REPOSITORY = Path(__file__).parents[2]
_PACKAGES = "qc_daemon", "hardware_drivers"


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
