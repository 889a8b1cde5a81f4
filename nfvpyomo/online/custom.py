"""A user's own online algorithm or rounding rule."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Real
from random import Random
from typing import Any

import numpy as np

from nfvpyomo.building.user_code import UserCode, blaming
from nfvpyomo.errors import InfeasibleError, InputError
from nfvpyomo.online.base import Online, State
from nfvpyomo.online.context import Context
from nfvpyomo.online.orfa import shared_orfa
from nfvpyomo.online.redirect import Redirect, routes_of, short_of_capacity
from nfvpyomo.results.decision import Decision
from nfvpyomo.rounding.clusters import cluster
from nfvpyomo.scenario.data import Array, Observation

Offer = tuple[str, str]  # (vnf, datacenter)
_ARRAYS = ("rates", "delay_weights", "run_costs")


@dataclass(frozen=True)
class Slot:
    """All that a user's algorithm gets to know. It holds nothing of later slots."""

    number: int
    rates: dict[str, float]  # by flow
    delay_weights: dict[str, float]
    demand: dict[str, float]  # by VNF: the rate that it must process in all
    capacity: dict[Offer, float]  # of one instance
    run_costs: dict[Offer, float]
    deploy_costs: dict[Offer, float]
    previous: dict[Offer, int]  # the counts that ran in the slot before
    settings: dict[str, Any]
    clusters: list[list[str]]
    scenario: Any  # the network and the flows, without any traffic
    random: Random  # seeded by the run's seed and the slot
    _orfa: Callable[[], dict[Offer, float]] = field(repr=False)

    @cached_property
    def fractional(self) -> dict[Offer, float]:
        """ORFA's counts for this slot. ORFA runs only if they are asked for."""
        return self._orfa()


class Custom(Online):
    """Its memory is the user's, so it is restored by going through the same slots again."""

    def __init__(self, context: Context, code: UserCode) -> None:
        self.context, self.code, self.scenario = context, code, context.scenario
        names = self.scenario.datacenters
        groups = cluster(self.scenario.delays[: len(names)].tolist())
        self._clusters = [[names[i] for i in members] for members in groups]
        self._blind = replace(
            self.scenario,
            traffic=np.zeros((0, len(self.scenario.flows))),
            slot_run_costs=None,
            slot_delay_weights=None,
            slot_settings={},
            timestamps=None,
        )
        self.restore({"history": []})

    def state(self) -> State:
        return {"history": list(self._history)}

    def restore(self, state: State) -> None:
        # For each slot, where it differed from the scenario's own data.
        self._history: list[dict[str, Any]] = list(state["history"])
        self._rule: Any = None

    def _start(self) -> None:
        context, target = self.context, self.code.target
        self._orfa, self._redirect = shared_orfa(context), Redirect(context)
        self._relaxed: Decision | None = None
        with blaming([self.code.file], self.code.file):
            made = target() if isinstance(target, type) else target
            self._rule = made.decide if isinstance(target, type) else getattr(made, "decide", made)
        before = context.no_instances()
        for slot in range(1, len(self._history) + 1):
            before = self._decide(self._seen(slot), before).counts

    def _seen(self, slot: int) -> Observation:
        changes = self._history[slot - 1].items()
        given: Any = {name: np.array(x) if name in _ARRAYS else x for name, x in changes}
        return replace(self.scenario.observe(slot), **given)

    def decide(self, seen: Observation, before: Array) -> Decision:
        if self._rule is None:
            self._start()
        usual = self.scenario.observe(seen.slot)
        changes: dict[str, Any] = {
            name: getattr(seen, name).tolist()
            for name in _ARRAYS
            if not np.array_equal(getattr(seen, name), getattr(usual, name))
        }
        if seen.settings != usual.settings:
            changes["settings"] = dict(seen.settings)
        self._history.append(changes)
        return self._decide(seen, before)

    def _decide(self, seen: Observation, before: Array) -> Decision:
        with blaming([self.code.file], self.code.file):
            counts = self._checked(self._rule(self._slot(seen, before)))
        relaxed = self._relaxed
        routes = routes_of(relaxed) if relaxed and relaxed.slot == seen.slot else []
        if self.context.edits.keeps("capacity"):
            if not short_of_capacity(self.scenario, seen, counts).any():
                return self._redirect.route_or_repair(seen, before, counts, routes)
        else:
            with suppress(InfeasibleError):
                return self._redirect.route_or_repair(seen, before, counts, routes)
        return Decision(self.scenario, seen.slot, seen.rates, counts, {}, None)

    def _slot(self, seen: Observation, before: Array) -> Slot:
        scenario = self.scenario
        return Slot(
            number=seen.slot,
            rates=dict(zip(scenario.flow_names, seen.rates.tolist(), strict=True)),
            delay_weights=dict(zip(scenario.flow_names, seen.delay_weights.tolist(), strict=True)),
            demand=dict(zip(scenario.vnfs, scenario.total_rates(seen.rates).tolist(), strict=True)),
            capacity=self._by_offer(scenario.capacity),
            run_costs=self._by_offer(seen.run_costs),
            deploy_costs=self._by_offer(scenario.deploy_cost),
            previous=self._by_offer(before.astype(int)),
            settings=dict(seen.settings),
            clusters=[list(members) for members in self._clusters],
            scenario=self._blind,
            random=Random(f"user {self.context.options.seed} {seen.slot}"),
            _orfa=lambda: self._fractional(seen.slot),
        )

    def _fractional(self, slot: int) -> dict[Offer, float]:
        while self._relaxed is None or self._relaxed.slot < slot:
            done = self._relaxed
            before = done.counts if done else self.context.no_instances()
            self._relaxed = self._orfa.decide(self._seen(done.slot + 1 if done else 1), before)
        if self._relaxed.slot != slot:
            raise InputError(f"ORFA's counts for slot {slot} must be read in that slot.")
        return self._by_offer(self._relaxed.counts)

    def _by_offer(self, numbers: Array) -> dict[Offer, Any]:
        offers = self.context.formulation.offers
        return dict(zip(offers, numbers[self.scenario.offered].tolist(), strict=True))

    def _checked(self, answer: Any) -> Array:
        if not isinstance(answer, Mapping):
            raise InputError(
                f"must return a dict of counts by (vnf, datacenter), not {type(answer).__name__}."
            )
        counts = self.context.no_instances()
        offers = set(self.context.formulation.offers)
        for offer, count in answer.items():
            if offer not in offers:
                raise InputError(f"returned a count for {offer!r}, which is not on offer.")
            if not (isinstance(count, Real) and float(count) >= 0 and float(count).is_integer()):
                raise InputError(f"returned {count!r} for {offer!r}: counts are whole, 0 or more.")
            place = self.scenario.vnfs.index(offer[0]), self.scenario.datacenters.index(offer[1])
            counts[place] = count
        return counts
