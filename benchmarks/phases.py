"""Where a run's processor time goes, by sampling its stack."""

import signal
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from time import process_time
from traceback import walk_stack
from types import FrameType

import nfvpyomo

PACKAGE = f"{Path(nfvpyomo.__file__).parent}/"
INTERVAL = 0.001
# By how the innermost file of the package begins. The first that fits counts.
PHASES = {
    "matrices": ("backends/matrices", "column_generation/master", "column_generation/reform"),
    "solvers": ("backends",),
    "Pyomo": ("building", "model"),
    "pricing": ("column_generation",),
    "the rest": ("",),
}


def phase_of(frame: FrameType | None) -> str:
    files = [caller.f_code.co_filename for caller, _ in walk_stack(frame)]
    ours = [file.removeprefix(PACKAGE) for file in files if file.startswith(PACKAGE)] or [""]
    if "solving/replay.py" in ours:
        return "replay"
    return next(phase for phase, starts in PHASES.items() if ours[0].startswith(starts))


@contextmanager
def sampled() -> Iterator[dict[str, float]]:
    """Seconds by phase. A sample stands for all the time since the one before it."""
    seconds: dict[str, float] = Counter()
    last = process_time()

    def sample(number: int, frame: FrameType | None) -> None:
        nonlocal last
        seconds[phase_of(frame)] += process_time() - last
        last = process_time()

    signal.signal(signal.SIGPROF, sample)
    signal.setitimer(signal.ITIMER_PROF, INTERVAL, INTERVAL)
    try:
        yield seconds
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
