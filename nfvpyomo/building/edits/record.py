"""How a built model differs from the base model, and what follows from that."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

from nfvpyomo.model.problems import Problem

VERBS = ("added", "replaced", "dropped")
BASE_COSTS = ("running", "deployment", "transfer", "delay")
DEFINED = ("usage", "delay", "transfer")  # each by one constraint, from `placed` and `hop`
CONSERVATION = ("demand", "inflow", "outflow")
ROUTING_ROWS = (*CONSERVATION, *(f"{name}_definition" for name in (*DEFINED, "pair_rate")))

# What the package takes for granted elsewhere: the equations that each fact rests on, and its data.
_FLOWS = {"inflow", "outflow"}
_EQUATIONS = {
    "demand": {"demand", "present"},
    "conservation": _FLOWS,
    "capacity": _FLOWS | {"capacity", "usage_definition"},
    "running": {"running_cost"},
    "deployment": {"launching", "removal", "instances_before", "deployment_cost", "launches"},
    "transfer": _FLOWS | {"transfer_cost", "transfer_definition"},
    "delay": _FLOWS | {"delay_cost", "delay_definition"},
}
_TRAFFIC = {"rate", "gain_in", "gain_out"}
_DATA = {
    "demand": set(),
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

    verbs: Mapping[str, str] = field(default_factory=dict)  # by a component's name
    files: Mapping[str, str] = field(default_factory=dict)  # by the same names
    costs: tuple[str, ...] = BASE_COSTS

    on_routes: bool = False  # an edit names `placed` or `hop`
    integers: bool = False  # some variable is integer in every problem
    integer_routes: bool = False  # `placed` or `hop` is
    nonlinear: bool = False  # apart from the regularizer
    nonlinear_routes: bool = False  # `placed` or `hop` stands in a nonlinear term
    negative_shares: bool = False  # one of them may be below 0
    extra_shares: bool = False  # a flow's may add up to over 1, or to over 0 where it is absent
    empty_capacity: bool = False  # an instance handles nothing, or a stage gets nothing
    across_slots: bool = False  # unless each rule provably keeps to its own slot
    negative_costs: bool = False  # the variables' bounds let a term of some cost be below 0

    @property
    def any(self) -> bool:
        return bool(self.verbs)

    def adds(self, name: str) -> bool:
        return self.verbs.get(name) == "added"

    def drops(self, name: str) -> bool:
        return self.verbs.get(name) == "dropped"

    def changes(self, name: str) -> bool:
        """Whether a component of the base model is replaced or dropped."""
        return name in self.verbs and not self.adds(name)

    @cached_property
    def against_conservation(self) -> list[str]:
        """Why a flow's shares may not be those of whole routes."""
        return sorted(filter(self.changes, _FLOWS)) + ["negative shares"] * self.negative_shares

    @cached_property
    def keeps_demand(self) -> bool:
        """Whether all of each flow is served, and no more."""
        return self._keeps("demand")

    @cached_property
    def keeps_conservation(self) -> bool:
        return self._keeps("conservation")

    @cached_property
    def keeps_capacity(self) -> bool:
        """Whether any share of a route needs instances, as in the base model."""
        return self._keeps("capacity") and not self.extra_shares

    @cached_property
    def keeps_deployment(self) -> bool:
        """Whether launches follow from the counts and are charged as in the base model."""
        return self._keeps("deployment")

    def _keeps(self, fact: str) -> bool:
        rows = _EQUATIONS[fact]
        return not (
            any(map(self.changes, rows))
            or (self.negative_shares and rows >= _FLOWS)
            or (self.empty_capacity and fact == "capacity")
        )

    @cached_property
    def not_audited(self) -> list[str]:
        """The facts that the scenario and the base model don't settle."""
        return [
            fact
            for fact, data in _DATA.items()
            if not self._keeps(fact) or any(map(self.changes, data))
        ]

    def objective_of(self, problem: Problem) -> dict[str, float]:
        weights = dict(problem.objective)
        if problem.with_added_costs:
            # An edit can make a cost that is otherwise constant depend on routing.
            for cost in self.costs:
                regularized = cost == "deployment" and "regularizer" in weights
                if not regularized and (cost not in BASE_COSTS or not self._keeps(cost)):
                    weights.setdefault(f"{cost}_cost", 1.0)
        return weights

    def by_file(self) -> list[dict[str, Any]]:
        found = {file: {verb: list[str]() for verb in VERBS} for file in self.files.values()}
        for name, verb in self.verbs.items():
            found[self.files[name]][verb].append(name)
        return [{"file": file, **names} for file, names in found.items()]

    def __or__(self, other: "Edits") -> "Edits":
        if other == self:
            return self
        return Edits(
            {**self.verbs, **other.verbs},
            {**self.files, **other.files},
            tuple(dict.fromkeys(self.costs + other.costs)),
            **{name: getattr(self, name) or getattr(other, name) for name in _TRAITS.values()},
        )

    def to_json(self) -> dict[str, Any]:
        traits = sorted(stored for stored, name in _TRAITS.items() if getattr(self, name))
        return {"verbs": self.verbs, "files": self.files, "costs": self.costs, "traits": traits}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Edits":
        traits = {_TRAITS[name]: True for name in stored["traits"]}
        return cls(dict(stored["verbs"]), dict(stored["files"]), tuple(stored["costs"]), **traits)


_STORED_AS = {"on_routes": "routes", "across_slots": "slots"}
_TRAITS = {  # the fields that are true or false, by their names in a checkpoint
    _STORED_AS.get(trait.name, trait.name.replace("_", " ")): trait.name
    for trait in fields(Edits)
    if trait.type is bool
}
