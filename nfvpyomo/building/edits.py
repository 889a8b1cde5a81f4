"""What has been edited in the model, and what follows from that."""

import logging
from collections.abc import Iterable
from typing import Any

import pyomo.core as pyo

from nfvpyomo.building.editable import Model
from nfvpyomo.building.fingerprints import reference
from nfvpyomo.errors import InputError
from nfvpyomo.model.problems import INEQUALITIES, Problem

logger = logging.getLogger("nfvpyomo")

ROUTING_ROWS = frozenset(
    {"demand", "inflow", "outflow", "usage_definition", "delay_definition", "transfer_definition"}
)
_ROUTING_VARIABLES = frozenset({"placed", "hop", "PLACEMENTS", "HOPS", "routes"})
_TRAFFIC = frozenset({"rate", "present", "gain_in", "last_stage", "stage_vnf", "STAGES"})
_NETWORK = frozenset({"link_delay", "source_delay", "destination_delay"})
_TARIFF = frozenset({"transfer_in", "transfer_out", "gain_out", "charge_endpoints"})
_NAMES = frozenset({"SLOTS", "DATACENTERS", "VNFS", "FLOWS", "OFFERS"})
_PRICED = ROUTING_ROWS | _ROUTING_VARIABLES | _TRAFFIC | _NETWORK | _TARIFF | {"presence"}
WATCHED = ROUTING_ROWS | _ROUTING_VARIABLES | INEQUALITIES | {"capacity", "launching", "removal"}

# What the package takes for granted elsewhere, and the components that each fact rests on.
_CONSERVATION = _TRAFFIC | {"demand", "inflow", "outflow"}
_LAUNCHES = {"launching", "removal", "instances_before", "initial_instances", "charge_removal"}
_RESTS_ON = {
    "conservation": _CONSERVATION,
    "capacity": _CONSERVATION | {"capacity", "usage_definition", "instance_capacity"},
    "running": {"running_cost", "run_cost"},
    "deployment": _LAUNCHES | {"deployment_cost", "deploy_cost", "launches"},
    "transfer": _CONSERVATION | _TARIFF | {"transfer_cost", "transfer_definition"},
    "delay": _CONSERVATION | _NETWORK | {"delay_cost", "delay_definition", "delay_weight"},
    "regularizer": {"regularizer", "epsilon", "deploy_cost", "initial_instances"},
}
BASE_COSTS = ("running", "deployment", "transfer", "delay")


class Edits:
    """Grows as instances are built, since a rule may behave differently in a later slot."""

    def __init__(self, asked_for_full: bool) -> None:
        self.asked_for_full = self.full = asked_for_full  # whether the full index sets are used
        self.added: set[str] = set()
        self.changed: set[str] = set()  # components of the base model, replaced or dropped
        self.places: dict[str, str] = {}  # where each edited component was declared
        self.costs = list(BASE_COSTS)
        self.settings_read: set[str] = set()
        self.notes: list[str] = []
        self.span_slots = False  # whether an edit was seen to tie different slots together

    @property
    def any(self) -> bool:
        return bool(self.added or self.changed)

    def covers(self, name: str) -> bool:
        return name in self.added or name in self.changed

    def keeps(self, fact: str) -> bool:
        """Whether a cost, "capacity", "conservation" or "regularizer" is as in the base model."""
        return self.changed.isdisjoint(_RESTS_ON[fact])

    @property
    def altered_facts(self) -> list[str]:
        return [fact for fact in _RESTS_ON if not self.keeps(fact)]

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)
            logger.warning(text)

    def require_full(self, reason: str) -> None:
        if not self.full:
            self.full = True
            self.note(f"Using the full index sets, because {reason}.")

    def take_in(self, model: Model) -> None:
        """Compare a freshly declared model with the base model."""
        record, base = model.record, reference()
        for name, component in list(model.component_map().items()):
            if component.ctype is pyo.Objective or name == "objective":
                raise InputError(
                    f"{record.declared[name]}: each problem has its own objective. Add to all of "
                    "them with @model.cost, or replace a cost by its name."
                )
            if not component.active:
                model.del_component(name)
            elif record.declared[name].fingerprint != base.get(name):
                (self.changed if name in base else self.added).add(name)
                self.places[name] = str(record.declared[name])
        self.changed |= base.keys() - model.component_map().keys()
        self.costs = [name.removesuffix("_cost") for name in model.costs]
        self.settings_read |= record.settings_read
        for remark in record.remarks:
            self.note(remark)
        for name in sorted(self.changed & _NAMES):
            raise InputError(f"{self._where(name)}: {name} comes from the scenario: edit that.")
        for name in sorted(self.changed & _PRICED):
            self.require_full(f"{self._where(name)} changes '{name}'")
        self.take_in_uses(model, None)

    def take_in_uses(self, model: Model, built: Any) -> None:
        for name, statement in model.record.touched.items():
            if name not in _ROUTING_VARIABLES:  # to reach for a constraint is to change it
                self.changed.add(name)
            if name in _PRICED:
                self.require_full(f"{statement} uses '{name}'")
        if built is not None and not all(
            variable.is_continuous() for variable in _variables(built)
        ):
            self.require_full(f"{self._where(built.name)} declares integer variables")

    def check_shape(self, model: Model) -> None:
        """Plans are read from these variables, so they must stay what they are."""
        by_offer = [(t, *offer) for t in model.SLOTS for offer in model.OFFERS]
        expected = {"instances": by_offer, "placed": model.PLACEMENTS, "hop": model.HOPS}
        for name in sorted(self.changed & expected.keys()):
            variable = model.component(name)
            is_variable = variable is not None and variable.ctype is pyo.Var
            if not is_variable or list(variable) != list(expected[name]):
                raise InputError(
                    f"{self._where(name)}: '{name}' must stay a variable with the same index."
                )

    def objective_of(self, problem: Problem) -> dict[str, float]:
        weights = dict(problem.objective)
        if problem.with_added_costs:
            # An edit can make a cost that is otherwise constant depend on routing.
            edited = [cost for cost in BASE_COSTS if not self.keeps(cost)]
            for cost in self.costs[len(BASE_COSTS) :] + edited:
                if cost == "deployment" and "regularizer" in weights:
                    if self.keeps("regularizer"):
                        self.note(
                            "The regularized problem has the regularizer in place of the edited "
                            "deployment cost. The edit is charged, but does not steer ORFA."
                        )
                else:
                    weights.setdefault(f"{cost}_cost", 1.0)
        return weights

    def idle_in(self, problem: Problem) -> frozenset[str]:
        """Components to leave out, because they are no longer valid or can't matter."""
        return frozenset() if self.keeps("capacity") else INEQUALITIES - self.places.keys()

    def _where(self, name: str) -> str:
        return self.places.get(name, "a model file")


def _variables(component: Any) -> Iterable[Any]:
    if component.ctype is pyo.Block:
        return [v for block in component.values() for v in block.component_data_objects(pyo.Var)]
    return component.values() if component.ctype is pyo.Var else ()
