"""Running solvers so that nothing they print reaches standard output."""

import os
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Event, Timer
from time import perf_counter

from nfvpyomo.backends.matrices.program import Outcome, Solution

OVERRAN = "it ran far past the time limit, and was ended"
_GRACE_SECONDS = 10.0
_STDOUT, _STDERR = 1, 2


@dataclass(frozen=True)
class Run:
    """What an executable did."""

    log: str
    seconds: float
    exit_status: int
    overran: bool = False

    def without_answer(self) -> Solution:
        """The outcome when it left no solution to read."""
        if self.overran:
            return Solution(Outcome.NO_SOLUTION, OVERRAN, seconds=self.seconds)
        last_words = " ".join(self.log.strip().splitlines()[-3:])
        message = f"no answer, and exit status {self.exit_status}: {last_words}"
        return Solution(Outcome.FAILED, message, seconds=self.seconds)


@contextmanager
def scratch_folder() -> Iterator[Path]:
    with TemporaryDirectory(prefix="nfvpyomo-") as folder:
        yield Path(folder)


def patience(seconds: float) -> float:
    """Twice a time limit, since some solvers start their clock again after the root LP."""
    return 2 * max(seconds, 0.0) + _GRACE_SECONDS


def run(
    command: Sequence[str | Path],
    folder: Path | None = None,
    seconds: float | None = None,
    verbose: bool = False,
) -> Run:
    """`seconds` is the limit that the solver was given. It is ended if it ignores that."""
    started, lines, overran = perf_counter(), [], Event()
    try:
        process = subprocess.Popen(
            command,
            cwd=folder,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            errors="replace",
        )
    except OSError as error:
        return Run(str(error), 0.0, exit_status=-1)

    def end() -> None:
        overran.set()
        process.kill()

    watchdog = Timer(patience(seconds or 0.0), end)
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
    return Run("".join(lines), perf_counter() - started, process.returncode, overran.is_set())


@contextmanager
def diverted_output(verbose: bool) -> Iterator[None]:
    """Send what a C library prints to standard error, or else nowhere."""
    sys.stdout.flush()
    original = os.dup(_STDOUT)
    target = os.dup(_STDERR) if verbose else os.open(os.devnull, os.O_WRONLY)
    try:
        os.dup2(target, _STDOUT)
        yield
    finally:
        sys.stdout.flush()
        os.dup2(original, _STDOUT)
        os.close(original)
        os.close(target)
