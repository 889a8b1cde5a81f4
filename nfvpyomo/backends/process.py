"""Running solvers so that nothing they print reaches standard output, and Ctrl-C ends them."""

import math
import os
import re
import shutil
import signal
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass, field
from pathlib import Path
from subprocess import DEVNULL, PIPE, STDOUT, Popen
from tempfile import TemporaryDirectory
from threading import Event, RLock, Timer, current_thread, main_thread
from time import perf_counter
from typing import Any

from nfvpyomo.backends.base import MissingSolver
from nfvpyomo.backends.matrices.program import Outcome, Solution

_GRACE_SECONDS = 10.0
_STDOUT, _STDERR = 1, 2
_PIPED: Any = {"stdin": DEVNULL, "stdout": PIPE, "stderr": STDOUT, "errors": "replace"}
_DIVERTING = RLock()  # a process has one standard output, so its threads must take turns


@dataclass(frozen=True)
class Run:
    """What an executable did."""

    log: str
    seconds: float
    exit_status: int
    overran: bool = False
    files: Mapping[str, bytes] = field(default_factory=dict)  # that it wrote

    def count(self, pattern: str) -> int | None:
        """The last whole number that the pattern picks from the log."""
        found = re.findall(pattern, self.log)
        return int(found[-1]) if found else None

    def without_answer(self) -> Solution:
        """The outcome when it left no solution to read."""
        if self.overran:
            return Solution(Outcome.NO_SOLUTION, "it ran far past the time limit, and was ended")
        last_words = " ".join(self.log.strip().splitlines()[-3:])
        message = f"no answer, and exit status {self.exit_status}: {last_words}"
        return Solution(Outcome.FAILED, message)


@contextmanager
def scratch_folder() -> Iterator[Path]:
    with TemporaryDirectory(prefix="nfvpyomo-") as folder:
        yield Path(folder)


def find_executable(solver: str, remedy: str, name: str, *folders: Path | None) -> str:
    """The first of that name in the folders. None stands for the system's path."""
    for folder in folders:
        if found := shutil.which(name, path=folder):
            return str(Path(found).absolute())
    raise MissingSolver(solver, remedy)


def run(
    command: Sequence[str | Path],
    inputs: Mapping[str, str] | None = None,
    seconds: float | None = None,
    verbose: bool = False,
    environment: Mapping[str, str] | None = None,
) -> Run:
    """In a new folder that holds the `inputs`. It is ended if it ignores its limit, `seconds`."""
    # Twice the limit, since some solvers start their clock again after the root LP.
    patience = math.inf if seconds is None else 2 * max(seconds, 0.0) + _GRACE_SECONDS
    inputs, lines = inputs or {}, []
    with scratch_folder() as folder:
        for name, text in inputs.items():
            (folder / name).write_text(text, encoding="utf-8")
        started = perf_counter()
        try:
            process = Popen(command, cwd=folder, env=environment, **_PIPED)
        except OSError as error:
            return Run(str(error), 0.0, exit_status=-1)
        watchdog = Timer(patience, process.kill)
        with process:
            try:
                if seconds is not None:
                    watchdog.start()
                for line in process.stdout or ():
                    lines.append(line)
                    if verbose:
                        sys.stderr.write(line)
                process.wait()
            finally:
                watchdog.cancel()
                process.kill()  # after Ctrl-C; it does nothing to a process that has finished
        spent = perf_counter() - started
        files = {f.name: f.read_bytes() for f in folder.iterdir() if f.name not in inputs}
    return Run("".join(lines), spent, process.returncode, spent >= patience, files)


@contextmanager
def diverted_output(verbose: bool) -> Iterator[None]:
    """Send what a C library prints to standard error, or else nowhere."""
    sys.stdout.flush()
    with _DIVERTING, os.fdopen(os.dup(_STDOUT), "w", encoding=sys.stdout.encoding) as original:
        target = os.dup(_STDERR) if verbose else os.open(os.devnull, os.O_WRONLY)
        try:
            # What other threads print meanwhile still gets through.
            with redirect_stdout(original if sys.stdout is sys.__stdout__ else sys.stdout):
                os.dup2(target, _STDOUT)
                yield
        finally:
            os.dup2(original.fileno(), _STDOUT)
            os.close(target)


@contextmanager
def deferred_ctrl_c() -> Iterator[Event]:
    """Ctrl-C sets the event, for a solver's callback to see, and takes effect afterwards."""
    usual, pressed = signal.getsignal(signal.SIGINT), Event()
    if current_thread() is not main_thread() or not callable(usual):
        yield pressed
        return
    signal.signal(signal.SIGINT, lambda *_: pressed.set())
    try:
        yield pressed
    finally:
        signal.signal(signal.SIGINT, usual)
        if pressed.is_set():
            signal.raise_signal(signal.SIGINT)
