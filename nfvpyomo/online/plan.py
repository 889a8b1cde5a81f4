"""A plan for one slot, as algorithms see it."""

from collections.abc import Callable, Iterator, Mapping
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from nfvpyomo.building.window import Past, Window
from nfvpyomo.errors import InputError
from nfvpyomo.results.decision import Decision, Shares, routes_of
from nfvpyomo.scenario.data import Array, Scenario

Offer = tuple[str, str]  # (vnf, datacenter)
Counts = dict[Offer, Any]  # whole or fractional
Tables = dict[str, dict[Any, float]]  # by a component's name, and its index

_FRACTIONAL = (
    " Solve with whole=True, or give the parameter rounding=dependent, or set fractional = True on "
    "the class."
)


@dataclass(frozen=True, eq=False)
class Details:
    """All but the counts. Whole counts need another solve for these, so they are read on demand."""

    decision: Decision
    objective: float | None = None
    bound: float | None = None
    later: tuple["Plan", ...] = ()


class Plan(Mapping[Offer, Any]):
    """Counts and routes for one slot. It can be returned, or read as a dict of its counts."""

    exact: bool  #: whether it is the problem's optimum. A dive's plan need not be

    def __init__(
        self,
        scenario: Scenario,
        number: int,
        counts: Array,
        details: Callable[[], Details],
        routes: Any,  # those of its whole window, for a similar problem to start from
        past: Past,
        rates: Array | None = None,  # the slot's, if its costs are those of the run's own model
        exact: bool = False,
        free_launches: bool = False,  # whether they were left out of the objective
    ) -> None:
        self._scenario, self._number, self._counts = scenario, number, counts
        self._read, self._routes, self._past, self._rates = details, routes, past, rates
        self.exact, self._free_launches = exact, free_launches

    @classmethod
    def of(cls, details: Details, *origin: Any) -> "Plan":
        """For details that are at hand. `origin` are the arguments from `past` on."""
        d = details.decision
        return cls(d.scenario, d.slot, d.counts, lambda: details, routes_of(d), *origin)

    @cached_property
    def _details(self) -> Details:
        return self._read()

    @property
    def _decision(self) -> Decision:
        return self._details.decision

    def _is_priced_for(self, window: Window) -> bool:
        rates = window.observations[0].rates
        same = self._rates is not None and np.array_equal(self._rates, rates)
        return same and self._past.same_as(window.past)

    @cached_property
    def _by_offer(self) -> Counts:
        return by_offer(self._scenario, self._counts, whole=not (self._counts % 1).any())

    @cached_property
    def counts(self) -> Counts:
        """By (vnf, datacenter). If you change them, the plan stands for these counts alone."""
        return dict(self._by_offer)

    @property
    def _is_changed(self) -> bool:
        return "counts" in vars(self) and self.counts != self._by_offer

    @property
    def routes(self) -> Shares:
        """Each route's share of its flow, by the flow and the datacenter of each stage."""
        return dict(self._decision.shares)

    @property
    def usage(self) -> dict[Offer, float]:
        """By (vnf, datacenter): the rate that is processed there."""
        decision, usage = self._decision, dict.fromkeys(self._by_offer, 0.0)
        flows = {flow.name: flow for flow in self._scenario.flows}
        for _, flow, stage, _, site, rate in decision.rows["routing"]:
            if stage <= len(chain := flows[flow].chain):
                usage[chain[stage - 1].vnf, site] += rate
        return usage

    @property
    def feasible(self) -> bool:
        """Whether the counts can carry the traffic."""
        return self._decision.feasible

    @property
    def costs(self) -> dict[str, float] | None:
        """This slot's, by name, in the problem that was solved. None if it is not feasible."""
        return copy(self._decision.costs)

    @property
    def objective(self) -> float | None:
        """What the problem minimised, over all of its slots."""
        details = self._details
        return details.decision.total_cost if details.objective is None else details.objective

    @property
    def gap(self) -> float | None:
        """How far `objective` may be above the optimum, as a share of it, if it was solved for."""
        objective, bound = self._details.objective, self._details.bound
        if objective is None or bound is None or not np.isfinite(bound):
            return None
        return max(objective - bound, 0.0) / max(abs(objective), abs(bound), np.finfo(float).tiny)

    @property
    def duals(self) -> Tables:
        """By constraint and index: the change in `objective` if the row is loosened by one unit.

        It has `capacity`, and those of model files and of the edit. Whole counts are held fixed.
        """
        decision, found = self._decision, dict[str, Any]()
        if decision.capacity_prices is not None:
            prices = by_offer(self._scenario, decision.capacity_prices).items()
            found["capacity"] = _ByIndex({(self._number, *x): 0.0 - price for x, price in prices})
        for path, (_, rows) in decision.tables.items():
            if path.startswith("duals/"):
                duals = {row[:-2]: np.nan if row[-2] is None else row[-2] for row in rows}
                found[path.removeprefix("duals/")] = _ByIndex(duals)
        return found

    @property
    def variables(self) -> Tables:
        """Those of model files and of the edit, by name and index. A missing member is 0."""
        decision = self._decision
        return {name: _ByIndex(decision.values.get(name, {})) for name in decision.headers}

    @property
    def later(self) -> list["Plan"]:
        """The plans for the slots ahead. Their counts are whole only if `exact` ones were asked."""
        return list(self._details.later)

    def __getitem__(self, offer: Offer) -> Any:
        return self._by_offer[offer]

    def __iter__(self) -> Iterator[Offer]:
        return iter(self._by_offer)

    def __len__(self) -> int:
        return len(self._by_offer)

    def __repr__(self) -> str:
        running = {offer: count for offer, count in self._by_offer.items() if count}
        return f"Plan(slot {self._number}, {running})"

    def __deepcopy__(self, memo: Any) -> "Plan":
        return self  # it never changes

    def to_json(self) -> dict[str, Any]:
        details = self._details
        stored = {"decision": details.decision.to_json(), "past": self._past.to_json()}
        later = [plan.to_json() for plan in details.later]
        return stored | {"objective": details.objective, "bound": details.bound, "later": later}

    @classmethod
    def from_json(cls, scenario: Scenario, stored: dict[str, Any]) -> "Plan":
        later = tuple(cls.from_json(scenario, plan) for plan in stored["later"])
        decision = Decision.from_json(scenario, stored["decision"])
        details = Details(decision, stored["objective"], stored["bound"], later)
        return cls.of(details, Past.from_json(stored["past"]))


class _ByIndex(dict[Any, float]):
    """By a component's index as Pyomo takes it: one name needs no tuple, and a scalar has None."""

    def __init__(self, members: Mapping[tuple[Any, ...], float]) -> None:
        super().__init__({i if i[1:] else i[0] if i else None: x for i, x in members.items()})

    def __missing__(self, index: Any) -> float:
        return 0.0


def by_offer(scenario: Scenario, numbers: Array, whole: bool = False) -> Counts:
    """From [vnf, datacenter] to a dict."""
    listed = numbers[scenario.offered].astype(int) if whole else numbers[scenario.offered]
    return dict(zip(scenario.offers, listed.tolist(), strict=True))


def as_array(
    scenario: Scenario, counts: Any, has: str, whole: bool = False, otherwise: float = 0.0
) -> Array:
    """From counts by offer to [vnf, datacenter]. `has` begins the message about a bad one."""
    if isinstance(counts, Plan) and counts._is_changed:
        counts = counts.counts
    elif isinstance(counts, Plan) and not (whole and (counts._counts % 1).any()):
        return counts._counts
    if not isinstance(counts, Mapping):
        kind = type(counts).__name__
        raise InputError(f"{has} a {kind}, and not a dict of counts by (vnf, datacenter).")
    array, places = np.where(scenario.offered, otherwise, 0.0), places_of(scenario)
    for offer, count in counts.items():
        if (place := places.get(offer)) is None:
            raise InputError(f"{has} a count for {offer!r}, which is not on offer.")
        number = float(count) if isinstance(count, int | float | Real) else -1.0
        if not (0 <= number < np.inf or number == otherwise) or (whole and number % 1):
            kind = "whole" if whole else "finite"
            hint = _FRACTIONAL if whole and number > 0 and has == "returned" else ""
            raise InputError(f"{has} {count!r} for {offer!r}: counts are {kind}, 0 or more.{hint}")
        array[place] = number
    return array


def places_of(scenario: Scenario) -> dict[Offer, tuple[int, ...]]:
    """Each offer's position in [vnf, datacenter]."""
    if "places" not in scenario.derived:
        places = map(tuple, np.argwhere(scenario.offered).tolist())
        scenario.derived["places"] = dict(zip(scenario.offers, places, strict=True))
    return scenario.derived["places"]
