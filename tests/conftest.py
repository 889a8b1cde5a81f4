"""The command line as a fixture, and what makes the tests' many processes start quickly."""

import compileall
import os
from pathlib import Path

import pytest

from nfvpyomo.cli import main

# numpy's idle threads spin, and would take the other test processes' cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Runs in an empty folder, and gives the exit status, the output and the errors."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        with pytest.raises(SystemExit) as stop:
            main(list(map(str, arguments)))
        return stop.value.code, *capsys.readouterr()

    return call


def pytest_sessionstart(session):
    """Where Python is told to write no bytecode, each process would compile the package again."""
    if not hasattr(session.config, "workerinput"):
        compileall.compile_dir(Path(__file__).parents[1] / "nfvpyomo", quiet=2)
