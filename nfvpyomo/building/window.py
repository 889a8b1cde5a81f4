"""The slots that a problem covers, and what was decided before them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from nfvpyomo.results.checkpoint import PastValues
from nfvpyomo.results.decision import Decision, Values
from nfvpyomo.scenario.data import Array, Observation


@dataclass(frozen=True, eq=False)
class Past:
    """One run's earlier slots. Runs that go side by side each have their own."""

    counts: Array | None = None  # [vnf, datacenter] in the last of them; None before slot 1
    values: Mapping[int, Values] = field(default_factory=dict)  # by slot, if a rule may look back

    @property
    def looks_back(self) -> bool:
        return bool(self.values)

    def same_as(self, other: "Past") -> bool:
        counts: Any = self.counts, other.counts
        return self is other or (np.array_equal(*counts) and self.values == other.values)

    def then(self, decision: Decision) -> "Past":
        recorded = {decision.slot: decision.values} if "instances" in decision.values else {}
        return Past(decision.counts, {**self.values, **recorded})

    def to_json(self) -> dict[str, Any]:
        return {
            "counts": None if self.counts is None else self.counts.tolist(),
            "values": PastValues(self.values),
        }

    @classmethod
    def from_json(cls, stored: Any) -> "Past":
        """The first release stored only the counts."""
        if isinstance(stored, Past):  # a snapshot that never left memory
            return stored
        stored = stored if isinstance(stored, dict) else {"counts": stored, "values": {}}
        counts = None if stored["counts"] is None else np.array(stored["counts"], dtype=float)
        return cls(counts, PastValues.from_json(stored["values"]).by_slot)


@dataclass(frozen=True, eq=False)
class Window:
    observations: tuple[Observation, ...]
    past: Past = Past()
    given: Array | None = None  # [slot, vnf, datacenter]: the counts to redirect over, or to repair
    fractional: Array | None = None  # the counts that a repair stays near
    # For an edit's mutable parameters, by name: a number, or numbers by index.
    parameters: Mapping[str, Any] = field(default_factory=dict)

    @property
    def initial(self) -> Array | None:
        """The counts before the window. Before slot 1 they are the model's to say."""
        return None if self.observations[0].slot == 1 else self.past.counts

    def differs(self, other: "Window") -> bool:
        """In more than the counts that are given to route over or to repair."""
        return self.observations != other.observations or self.past is not other.past

    @property
    def slots(self) -> list[int]:
        return [seen.slot for seen in self.observations]
