"""Where the time goes. Benchmarks read `SECONDS`; nothing else depends on it."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from time import perf_counter

SECONDS: dict[str, float] = defaultdict(float)  # by phase, since the process began


@contextmanager
def timed(phase: str) -> Iterator[None]:
    """Add the time spent in the block to a phase, less that of the timed blocks inside it."""
    started = perf_counter() - sum(SECONDS.values())
    try:
        yield
    finally:
        SECONDS[phase] += perf_counter() - sum(SECONDS.values()) - started
