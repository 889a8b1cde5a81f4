"""All that an online algorithm gets: one slot's data, and the means to plan for it."""

import weakref
from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import make_dataclass, replace
from functools import cached_property
from math import isfinite
from numbers import Real
from random import Random
from typing import Any, Literal

import numpy as np

from nfvpyomo.building.coefficients import Data
from nfvpyomo.building.window import Past, Window
from nfvpyomo.errors import InfeasibleError, InputError
from nfvpyomo.online.plan import Counts, Details, Offer, Plan, as_array, by_offer
from nfvpyomo.online.planner import Edit, Request
from nfvpyomo.options import MOST_LOOKAHEAD
from nfvpyomo.results.decision import Decision
from nfvpyomo.rounding.rules import RULES, rounded, topped_up
from nfvpyomo.scenario.data import Array, Scenario

_FIELDS = (
    *("number", "rates", "delay_weights", "demand", "capacity", "run_costs", "deploy_costs"),
    *("previous", "settings", "clusters", "scenario", "random", "_itself"),
)


class Slot:
    """All that an algorithm gets to know and to use. It holds nothing of later slots.

    Counts, capacities and prices are dicts by (vnf, datacenter), and the data are as the model
    files leave them.
    """

    # So that `dataclasses.replace` can give another rule a slot with other data.
    __dataclass_fields__ = vars(make_dataclass("Slot", _FIELDS))["__dataclass_fields__"]

    def __init__(self, player: Any = None, **replaced: Any) -> None:
        if player is None:
            vars(self).update(vars(replaced.pop("_itself")()) | replaced)
            return
        # Weakly, so that a slot that an algorithm keeps does not keep the whole run.
        self._player, context = weakref.ref(player), player.context
        self._instance, self._cluster = context.formulation.instance, context.clusters
        self._scenario, self._seed = context.blind, context.options.seed
        self._seen, self._past = player.timeline.shown(player.slot + 1), player.past
        self._window = Window((self._seen,), self._past)
        self._last, self._whole = player.last, player.whole
        self._records: dict[str, float] = {}
        self._routes: Any = ()  # those of the latest plan, for the next problem to start from

    @property
    def _itself(self) -> Callable[[], "Slot"]:
        return lambda: self

    @property
    def _run(self) -> Any:
        """The `Player` that runs the algorithm."""
        if (player := self._player()) is None:
            raise InputError(f"slot {self.number} belongs to a run that has ended.")
        return player

    @property
    def _open(self) -> Any:
        """The same, as long as it is in this slot."""
        if self._run.slot + 1 != self.number:
            raise InputError(f"slot {self.number} is over. Plans must be asked for in their slot.")
        return self._run

    @cached_property
    def _data(self) -> Data:
        return replace(self._instance(self._window).data, scenario=self._scenario)

    @cached_property
    def number(self) -> int:
        """The slot, from 1."""
        return self._seen.slot

    @property
    def horizon(self) -> int:
        """The number of the scenario's last slot. A `Controller` may go on past it."""
        return self._run.context.scenario.slots

    @property
    def time_of_day(self) -> float:
        """From 0 to 1, by the timestamps. Without them, slot 1 is at 0 and a day is a `period`."""
        return self._run.timeline.time_of_day(self.number)

    @cached_property
    def rates(self) -> dict[str, float]:
        """By flow."""
        return self._by_flow(self._data.rates[0])

    @cached_property
    def delay_weights(self) -> dict[str, float]:
        """By flow."""
        return self._by_flow(self._data.delay_weights[0])

    @cached_property
    def demand(self) -> dict[str, float]:
        """By VNF: the rate that it must process in all."""
        return dict(zip(self._scenario.vnfs, self._data.totals[0].tolist(), strict=True))

    @cached_property
    def capacity(self) -> dict[Offer, float]:
        """The rate that one instance handles."""
        return by_offer(self._scenario, self._data.capacity)

    @cached_property
    def run_costs(self) -> dict[Offer, float]:
        """One instance's cost in this slot."""
        return by_offer(self._scenario, self._data.run_costs[0])

    @cached_property
    def deploy_costs(self) -> dict[Offer, float]:
        """The cost of one launch."""
        return by_offer(self._scenario, self._data.deploy_costs)

    @property
    def charge_removal(self) -> bool:
        """Whether removing an instance costs as much as a launch."""
        return self._data.charge_removal

    @property
    def other_machines(self) -> bool:
        """Whether a model file has integer variables, and changes what carries the traffic."""
        if not self._run.context.formulation.may_be_edited:
            return False
        edits = self._instance(self._window).edits
        return edits.integers and not edits.keeps_capacity

    @cached_property
    def previous(self) -> Counts:
        """The counts that ran in the slot before."""
        counts = self._data.initial
        return by_offer(self._scenario, counts, self._whole or not (counts % 1).any())

    @cached_property
    def last(self) -> Decision | None:
        """What was carried out in the slot before, with its costs. None in slot 1."""
        last = self._last
        return None if last is None else Decision.from_json(self._scenario, last.to_json())

    @cached_property
    def settings(self) -> dict[str, Any]:
        """This slot's, from the scenario and `--set`."""
        return dict(self._seen.settings)

    @cached_property
    def clusters(self) -> list[list[str]]:
        """COA's, as lists of datacenters."""
        names, clusters = self._scenario.datacenters, self._cluster(self._data)
        return [[names[i] for i in members] for members in clusters]

    @cached_property
    def scenario(self) -> Scenario:
        """The network and the flows, without any traffic."""
        return self._scenario

    @cached_property
    def random(self) -> Random:
        """A `random.Random`, seeded by the run's seed and the slot."""
        return Random(f"user {self._seed} {self.number}")

    @cached_property
    def fractional(self) -> dict[Offer, float]:
        """ORFA's counts for this slot. ORFA runs only if they are asked for."""
        return by_offer(self._scenario, self.suggestion("orfa")._counts)

    @cached_property
    def history(self) -> Array:
        """The true rates of the earlier slots that are known, as an array [slot - 1, flow]."""
        return self._run.timeline.rates_before(self.number)

    def forecast(self, ahead: int) -> list[dict[str, float]]:
        """The rates expected in each of the next slots. There are fewer where a forecast ends."""
        later = self._open.timeline.after(self.number, _number_of_slots(ahead))
        return [self._by_flow(seen.rates) for seen in later]

    @cached_property
    def has_pattern(self) -> bool:
        """False if the forecast is `seasonal`, and the past shows no pattern for it to follow."""
        return self._open.timeline.has_pattern(self.number)

    def solve(
        self,
        edit: Edit | None = None,
        *,
        whole: bool | Literal["dive"] = False,
        ahead: int = 0,
        previous: Mapping[Offer, Any] | None = None,
        weights: Mapping[str, float] | None = None,
        parameters: Mapping[str, Any] | None = None,
        at_least: Mapping[Offer, Any] | None = None,
        at_most: Mapping[Offer, Any] | None = None,
    ) -> Plan:
        """The cheapest plan for this slot, and for `ahead` more on the run's forecast.

        `edit(model)` is like a model file's `extend`, but holds for this solve alone and is never
        charged. It is called for each solve. With `parameters`, it is built only once instead, and
        those are the values of its mutable parameters. `weights` multiply costs by name.

        With `whole`, counts are integers: exactly where the problem is small, and else or with
        "dive" by diving. `previous` is a plan, or counts, to go on from in place of the real past.
        `at_least` and `at_most` bound this slot's counts. Raises `InfeasibleError` if no plan fits.
        """
        planner, bounds = self._open.planner, None
        if at_least is not None or at_most is not None:
            lower = as_array(self._scenario, at_least or {}, "at_least has")
            upper = as_array(self._scenario, at_most or {}, "at_most has", otherwise=np.inf)
            bounds = (np.ceil(lower), np.floor(upper)) if whole else (lower, upper)
        request = Request(edit, parameters is not None, dict(weights or {}), whole, ahead, bounds)
        slots = self._seen, *self._run.timeline.after(self.number, _number_of_slots(ahead))
        window = Window(slots, self._from(previous), parameters=deepcopy(parameters or {}))
        try:
            plan = planner.plan(request, window, self._routes)
        except InfeasibleError as error:
            if bounds is None:
                raise
            raise InfeasibleError(f"{error} at_least or at_most may be the cause.") from error
        except InputError as error:
            error.located &= ", line " in str(error)  # or else the caller's line is named
            raise
        self._routes = plan._routes
        return plan

    def _from(self, previous: Mapping[Offer, Any] | None) -> Past:
        if previous is None:
            return self._past
        counts = as_array(self._scenario, previous, "previous has")
        if self.number == 1 and not np.array_equal(counts, self._data.initial):
            raise InputError("previous can't be given in slot 1, which starts as the model says.")
        if not self._past.looks_back:
            return Past(counts)
        if isinstance(previous, Plan) and previous._number == self.number - 1:
            past = previous._past.then(previous._decision)
            if past.looks_back:
                return past
        self._run.context.note(
            "A rule looks back, and needs more of the past than counts. So problems go on from "
            "what was carried out, and not from counts or windows that were only planned."
        )
        return self._past

    def suggestion(self, algorithm: Any) -> Plan:
        """What another algorithm does in this slot. It runs beside this one, on its own past."""
        plan = self._open.beside(algorithm, self.number)
        self._records, self._routes = plan._decision.records | self._records, plan._routes
        return Plan.of(plan._details, plan._past, plan._rates)  # other runs may share `plan`

    def round(self, counts: Mapping[Offer, Any], rule: str = "dependent") -> dict[Offer, int]:
        """Whole counts, by COA's "dependent" rounding, or "up", or to the "nearest"."""
        if rule not in RULES:
            raise InputError(f"rule must be one of {', '.join(RULES)}, not {rule!r}.")
        fractional, data = as_array(self._scenario, counts, "the counts to round have"), self._data
        whole = rounded(rule, fractional, data, self._cluster(data), self._seed)
        return by_offer(self._scenario, whole, whole=True)

    def route(self, counts: Mapping[Offer, Any], routes: Mapping[Any, Any] | None = None) -> Plan:
        """The cheapest routing over these counts, with its true costs. It may not be `feasible`.

        With `routes`, those are taken instead. They are like a plan's, or one path by flow.
        """
        router = self._open.router
        given = as_array(self._scenario, counts, "the counts to route have")
        if routes is None:
            return self._plan(router.route_if_possible(self._window, given, self._routes))
        return self._plan(router.along(self._window, given, routes))

    def repair(self, counts: Mapping[Offer, Any], near: Mapping[Offer, Any] | None = None) -> Plan:
        """Like `route`, but with the nearest whole counts that work, if these don't.

        Ties go to those nearest the fractional counts `near`. Raises `InfeasibleError` if none do.
        """
        given = as_array(self._scenario, counts, "the counts to repair have", whole=True)
        target = None if near is None else as_array(self._scenario, near, "near has")
        router, instance = self._open.router, self._instance(self._window)
        enough = topped_up(given, instance.data, instance.edits.keeps_capacity)
        decision = router.route_or_repair(self._window, enough, self._routes, target)
        return self._plan(decision, repaired=decision.repaired or not np.array_equal(enough, given))

    def record(self, **numbers: float) -> None:
        """Keep numbers of the algorithm's own for this slot, in the result's `records`."""
        for name, number in numbers.items():
            if name == "slot" or not isinstance(number, Real | np.bool_):
                raise InputError(f"can't record {name}={number!r}: a record is a named number.")
            self._records[name] = float(number)

    def remark(self, **entries: Any) -> None:
        """Put entries in the result's summary. The last value of each stands."""
        for name, entry in entries.items():
            if not (isinstance(entry, str | None) or (isinstance(entry, Real) and isfinite(entry))):
                raise InputError(f"can't remark {name}={entry!r}: give text or a finite number.")
            self._run.remarks[name] = entry.item() if isinstance(entry, np.generic) else entry

    def note(self, text: str) -> None:
        """Tell the user something, once, in the output and in the summary's `notes`."""
        self._run.context.note(str(text))

    def _plan(self, decision: Decision, **changes: Any) -> Plan:
        """For a decision that was priced in the run's own model."""
        decision = replace(decision, scenario=self._scenario, **changes)
        return Plan.of(Details(decision), self._past, self._seen.rates)

    def _by_flow(self, numbers: Array) -> dict[str, float]:
        return dict(zip(self._scenario.flow_names, numbers.tolist(), strict=True))


def _number_of_slots(ahead: Any) -> int:
    is_whole = isinstance(ahead, int | np.integer) and not isinstance(ahead, bool)
    if not (is_whole and 0 <= ahead <= MOST_LOOKAHEAD):
        raise InputError(f"ahead must be a whole number from 0 to {MOST_LOOKAHEAD}, not {ahead!r}.")
    return int(ahead)
