"""Doing once what several runs on one scenario have in common, such as the ORFA pass."""

from collections.abc import Callable
from time import perf_counter
from typing import Any

from nfvpyomo.building.window import Past
from nfvpyomo.online.base import Online
from nfvpyomo.results.decision import Decision
from nfvpyomo.scenario.data import Observation

Recording = dict[int, tuple[Decision, float]]  # by slot: the decision, and the seconds it took


class DecisionCache:
    def __init__(self) -> None:
        self._recorded: dict[Any, tuple[Online, Recording]] = {}
        self.seconds_saved = 0.0

    def clock(self) -> float:
        return perf_counter() + self.seconds_saved

    def cached(self, key: Any, start: Callable[[], Online]) -> Online:
        if key not in self._recorded:
            self._recorded[key] = start(), {}
        return _Cached(self, *self._recorded[key])


class _Cached(Online):
    """Repeats what is recorded, and asks the algorithm for the rest."""

    def __init__(self, work: DecisionCache, algorithm: Online, recording: Recording) -> None:
        self._work, self._algorithm, self._recording = work, algorithm, recording

    def decide(self, seen: Observation, past: Past) -> Decision:
        if seen.slot in self._recording:
            self._work.seconds_saved += self._recording[seen.slot][1]
        else:
            started, snapshot = self._work.clock(), self._algorithm.state()
            try:
                decision = self._algorithm.decide(seen, past)
            except BaseException:
                self._algorithm.restore(snapshot)  # the next run will ask for this slot again
                raise
            self._recording[seen.slot] = decision, self._work.clock() - started
        return self._recording[seen.slot][0]
