"""Start programs of this environment, with a time limit that also ends their children."""

import os
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
#: Warnings are errors, but for those of a new pyparsing about the calls of an old matplotlib.
STRICT_PYTHON = [sys.executable, "-W", "error::UserWarning", "-W", "ignore::DeprecationWarning"]


def program(name):
    """The path of a program. If it is missing the test is skipped, but in CI it fails."""
    found = shutil.which(
        name, path=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    )
    if not found:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")
    return found


@contextmanager
def started(command, folder):
    process = subprocess.Popen(
        list(map(str, command)),
        cwd=folder,
        text=True,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        start_new_session=True,
    )
    try:
        yield process
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGTERM)
        try:
            process.wait(timeout=10)
        except subprocess.TimeoutExpired:  # JupyterLab can hang after it has ended its kernels.
            os.killpg(process.pid, signal.SIGKILL)
            process.wait()


def run(command, folder, seconds=240):
    """What a program printed; it must succeed."""
    with started(command, folder) as process:
        output = process.communicate(timeout=seconds)[0]
    assert process.returncode == 0, output
    return output
