"""How a built model differs from the base model, and what follows from that."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from nfvpyomo.model.problems import Problem

BASE_COSTS = ("running", "deployment", "transfer", "delay")
DEFINED = ("usage", "delay", "transfer")  # each by one constraint, from `placed` and `hop`
CONSERVATION = ("demand", "inflow", "outflow")
ROUTING_ROWS = (*CONSERVATION, *(f"{name}_definition" for name in DEFINED))

# What the package takes for granted elsewhere: the equations that each fact rests on, and its data.
_FLOWS = {*CONSERVATION, "present", "negative shares"}
_EQUATIONS = {
    "conservation": _FLOWS,
    "capacity": _FLOWS | {"capacity", "usage_definition", "empty capacity"},
    "running": {"running_cost"},
    "deployment": {"launching", "removal", "instances_before", "deployment_cost", "launches"},
    "transfer": _FLOWS | {"transfer_cost", "transfer_definition"},
    "delay": _FLOWS | {"delay_cost", "delay_definition"},
    "regularizer": {"regularizer"},
}
_TRAFFIC = {"rate", "gain_in", "gain_out"}
_DATA = {
    "conservation": _TRAFFIC,
    "capacity": {"instance_capacity"},
    "running": {"run_cost"},
    "deployment": {"deploy_cost", "initial_instances", "charge_removal"},
    "transfer": {"transfer_in", "transfer_out", "charge_endpoints", "gain_in", "gain_out"},
    "delay": {"link_delay", "source_delay", "destination_delay", "delay_weight", "gain_in"},
}


@dataclass(frozen=True)
class Edits:
    """Of one instance. A rule may behave otherwise in another slot, so a run has their union."""

    verbs: Mapping[str, str] = field(default_factory=dict)  # "added", "replaced" or "dropped"
    files: Mapping[str, str] = field(default_factory=dict)  # by the same names
    costs: tuple[str, ...] = BASE_COSTS
    # "routes", "integers", "integer routes", "nonlinear", "nonlinear routes", "negative shares",
    # "empty capacity", and "slots" unless each rule provably keeps to its own slot
    traits: frozenset[str] = frozenset()

    @property
    def any(self) -> bool:
        return bool(self.verbs)

    def changes(self, name: str) -> bool:
        """Whether a component of the base model is replaced or dropped."""
        return self.verbs.get(name, "added") != "added"

    def against(self, fact: str) -> list[str]:
        return sorted(
            name for name in _EQUATIONS[fact] if self.changes(name) or name in self.traits
        )

    def keeps(self, fact: str) -> bool:
        """Whether a cost, "capacity", "conservation" or "regularizer" has its base equations."""
        return not self.against(fact)

    @property
    def not_audited(self) -> list[str]:
        """The facts that the scenario and the base model don't settle."""
        return [f for f, data in _DATA.items() if not self.keeps(f) or any(map(self.changes, data))]

    def objective_of(self, problem: Problem) -> dict[str, float]:
        weights = dict(problem.objective)
        if problem.with_added_costs:
            # An edit can make a cost that is otherwise constant depend on routing.
            for cost in self.costs:
                regularized = cost == "deployment" and "regularizer" in weights
                if not regularized and (cost not in BASE_COSTS or not self.keeps(cost)):
                    weights.setdefault(f"{cost}_cost", 1.0)
        return weights

    def by_file(self) -> list[dict[str, Any]]:
        return [
            {"file": file}
            | {
                verb: [n for n, done in self.verbs.items() if (done, self.files[n]) == (verb, file)]
                for verb in ("added", "replaced", "dropped")
            }
            for file in dict.fromkeys(self.files.values())
        ]

    def __or__(self, other: "Edits") -> "Edits":
        return Edits(
            {**self.verbs, **other.verbs},
            {**self.files, **other.files},
            tuple(dict.fromkeys(self.costs + other.costs)),
            self.traits | other.traits,
        )

    def to_json(self) -> dict[str, Any]:
        return asdict(self) | {"traits": sorted(self.traits)}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Edits":
        costs, traits = tuple(stored["costs"]), frozenset(stored["traits"])
        return cls(dict(stored["verbs"]), dict(stored["files"]), costs, traits)
