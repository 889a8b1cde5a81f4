"""What an online algorithm is."""

from abc import ABC, abstractmethod
from typing import Any

from nfvpyomo.building.window import Past
from nfvpyomo.results.decision import Decision
from nfvpyomo.scenario.data import Observation

State = dict[str, Any]


class Online(ABC):
    """Sees one slot at a time.

    `remembers` names the attributes that carry over from slot to slot. Each is a `Past`, a plain
    JSON value that is never changed in place, or has `state` and `restore` itself.
    """

    remembers: tuple[str, ...] = ()
    newer: tuple[str, ...] = ()  # those that a checkpoint of the first release lacks
    hurried = False  # an offline search sets this to ask for shortcuts, if the algorithm has any

    @abstractmethod
    def decide(self, seen: Observation, past: Past) -> Decision:
        """`past` is what was carried out in the earlier slots."""

    def remarks(self) -> dict[str, Any]:
        """Entries for the result's summary."""
        return {}

    def state(self) -> State:
        return {name: _stored(getattr(self, name)) for name in self.remembers}

    def restore(self, state: State) -> None:
        for name in filter(lambda name: name in state or name not in self.newer, self.remembers):
            part = getattr(self, name)
            if hasattr(part, "restore"):
                part.restore(state[name])
            elif isinstance(part, Past):
                setattr(self, name, Past.from_json(state[name]))
            else:
                setattr(self, name, state[name])


def _stored(part: Any) -> Any:
    return part.state() if hasattr(part, "state") else part
