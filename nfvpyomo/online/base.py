"""What an online algorithm is."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from nfvpyomo.results.decision import Decision
from nfvpyomo.scenario.data import Array, Observation

State = dict[str, Any]


class Online(ABC):
    """Sees one slot at a time.

    `remembers` names the attributes that carry over from slot to slot. Each is an array, a plain
    JSON value that is never changed in place, or has `state` and `restore` itself.
    """

    remembers: tuple[str, ...] = ()

    @abstractmethod
    def decide(self, seen: Observation, before: Array) -> Decision:
        """`before` holds the counts that ran in the previous slot."""

    def remarks(self) -> dict[str, Any]:
        """Entries for the result's summary."""
        return {}

    def state(self) -> State:
        return {name: _stored(getattr(self, name)) for name in self.remembers}

    def restore(self, state: State) -> None:
        for name in self.remembers:
            part = getattr(self, name)
            if hasattr(part, "restore"):
                part.restore(state[name])
            elif isinstance(part, np.ndarray):
                setattr(self, name, np.array(state[name], dtype=float).reshape(part.shape))
            else:
                setattr(self, name, state[name])


def _stored(part: Any) -> Any:
    if isinstance(part, np.ndarray):
        return part.tolist()
    return part.state() if hasattr(part, "state") else part
