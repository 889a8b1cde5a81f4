"""Small studies, and ways to watch one from outside."""

import csv
import subprocess
import sys
import time

from nfvpyomo.studies.sweep import Sweep, read_study

COMMAND = [sys.executable, "-m", "nfvpyomo", "study"]

# Stands still for as long as a file named by the test exists, so a test decides when to kill it.
GATED = """
import os, time
from pathlib import Path

def decide(slot):
    gate = Path(slot.settings["gate"])
    if gate.exists():
        Path(f"{gate}.{os.getpid()}").touch()
    while gate.exists():
        time.sleep(0.02)
    return {offer: 9 for offer in slot.capacity}
"""

TAX = """
def extend(model):
    @model.Constraint(model.SLOTS)
    def spare(m, t):
        return m.instances[t, "nat", "London"] >= %d
"""


def write(folder, text, name="study.toml"):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name


def sweep_of(folder, text, out="out"):
    return Sweep(read_study(write(folder, text)), folder / out)


def table(folder, name):
    with (folder / f"{name}.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def without_times(folder):
    return [
        {key: cell for key, cell in row.items() if not key.startswith("seconds")}
        for name in ("runs", "table")
        for row in table(folder, name)
    ]


def saved(folder):
    return {file.name: file.stat().st_mtime_ns for file in (folder / "runs").glob("*.json")}


def wait_until(condition):
    deadline = time.monotonic() + 120  # only so that a fault can't hang the suite
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return found


def waiting_at(gate):
    """The ids of the processes that have come to the gate."""
    return [int(file.suffix[1:]) for file in gate.parent.glob(f"{gate.name}.*")]


def start(*arguments, **more):
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([*COMMAND, *map(str, arguments)], **quiet, **more)
