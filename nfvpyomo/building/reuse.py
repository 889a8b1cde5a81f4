"""The check on rows that are built in one slot and used in others.

edits/locality.py proves from a rule's source that this is safe. Python has endless ways round any
such proof, so in a sample of slots the rules are also called afresh, and the numbers compared.
"""

import logging
from collections.abc import Mapping
from typing import Any

import numpy as np

from nfvpyomo import sizes
from nfvpyomo.building.inputs import ROUND_OFF
from nfvpyomo.building.routes import full_size
from nfvpyomo.building.window import Window
from nfvpyomo.errors import NfvError
from nfvpyomo.scenario.data import Observation, Scenario

logger = logging.getLogger("nfvpyomo")


class RowsDiffer(Exception):
    """Reused rows are not what their rule gives."""

    @classmethod
    def at(cls, slot: int, name: str) -> "RowsDiffer":
        return cls(f"In slot {slot}, {name} is not as it was built.")


class StartAgain(NfvError):
    """Earlier answers may rest on wrong rows. From now on, no rows are reused."""


class ReuseCheck:
    """Which slots are checked, and whether rows may still be reused."""

    def __init__(self, scenario: Scenario, every_slot: bool) -> None:
        self._first, self._last = scenario.observe(1), scenario.slots
        self._all_up_to = sizes.ALL_CHECKED // full_size(scenario, 1)
        self._given_up = every_slot
        self._unchecked = False  # whether some slot was given reused rows without a check
        self._changes: dict[str, int] = {}  # the first slot that is unlike slot 1 in each way

    def allows(self, window: Window) -> bool:
        """Where every slot would be checked, reuse saves nothing."""
        return not self._given_up and max(self._last, window.slots[-1]) > self._all_up_to

    def sample(self, window: Window) -> list[int]:
        first = self._first
        for seen in window.observations:
            changed = {
                "absent flows": not np.array_equal(seen.rates > 0, first.rates > 0),
                "prices": not np.array_equal(seen.run_costs, first.run_costs),
                "weights": not np.array_equal(seen.delay_weights, first.delay_weights),
            }
            self._changes = {way: seen.slot for way in changed if changed[way]} | self._changes
        return list(filter(self._is_sampled, window.slots))

    def _is_sampled(self, slot: int) -> bool:
        early_or_power_of_2 = slot <= self._all_up_to or slot.bit_count() == 1
        return early_or_power_of_2 or slot == self._last or slot in self._changes.values()

    def due(self, window: Window, done: set[Any]) -> list[int]:
        """The slots to check now. `done` is what `passed` has noted for the same model."""
        sample = self.sample(window)
        pending = (seen for seen in window.observations if seen.slot in sample)
        return [seen.slot for seen in pending if _key(seen, window) not in done]

    def passed(self, window: Window, done: set[Any]) -> None:
        """The window was given reused rows, and those that were due are right."""
        sample = self.sample(window)
        done.update(_key(x, window) for x in window.observations if x.slot in sample)
        self._unchecked |= sample != window.slots

    def give_up(self, cause: RowsDiffer) -> None:
        self._given_up = True
        logger.info(f"{cause} Every slot is built afresh from here on.")
        if self._unchecked:
            raise StartAgain(
                f"{cause} Earlier slots may have had wrong rows. Start again with "
                "check_all_slots, which builds each slot afresh."
            )

    def start_again(self) -> None:
        self._unchecked = False

    def checked_slots(self, slots: int) -> list[int]:
        """Those of the first slots that rest on no unchecked row."""
        return [t for t in range(1, slots + 1) if not self._unchecked or self._is_sampled(t)]

    def to_json(self) -> list[Any]:
        return [self._given_up, self._unchecked, self._changes]

    def restore(self, stored: list[Any]) -> None:
        self._given_up, self._unchecked, self._changes = stored[0], stored[1], dict(stored[2])


def _key(seen: Observation, window: Window) -> Any:
    return seen.slot, seen.rates.tobytes(), len(window.observations)


def agree(one: Any, other: Any) -> bool:
    """Whether two nests of lists, dicts and arrays are equal, but for round-off."""
    if isinstance(one, Mapping) and isinstance(other, Mapping):
        return one.keys() == other.keys() and all(agree(one[key], other[key]) for key in one)
    if isinstance(one, list | tuple) and isinstance(other, list | tuple):
        return len(one) == len(other) and all(map(agree, one, other))
    if isinstance(one, np.ndarray | float) and isinstance(other, np.ndarray | float):
        return np.shape(one) == np.shape(other) and np.allclose(one, other, ROUND_OFF, atol=0)
    return type(one) is type(other) and bool(one == other)
