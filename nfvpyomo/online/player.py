"""Running one algorithm on its own past, with the others that it asks for advice."""

from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import replace
from inspect import ismethod
from pkgutil import resolve_name
from typing import Any

import numpy as np

from nfvpyomo.building.user_code import blaming
from nfvpyomo.building.window import Past
from nfvpyomo.errors import InputError
from nfvpyomo.online.context import Context, SharedWork
from nfvpyomo.online.naming import written
from nfvpyomo.online.plan import Plan, as_array
from nfvpyomo.online.planner import Planner
from nfvpyomo.online.registry import FORECAST_OPTIONS, LEAD_OPTIONS, Algorithm, declares
from nfvpyomo.online.router import Router
from nfvpyomo.online.slot import Slot
from nfvpyomo.online.state import Beginning, decoded, encoded
from nfvpyomo.online.timeline import Timeline
from nfvpyomo.results.decision import Decision
from nfvpyomo.scenario.data import Array, Observation

State = dict[str, Any]

_SAME_DECISION = 1e-6  # relative, in the fingerprint of a slot that is decided again


class Player:
    """An algorithm with state() and restore() is put back where it stood. Any other starts afresh,
    and must decide the earlier slots as it did before.
    """

    def __init__(self, context: Context, algorithm: Algorithm, timeline: Timeline) -> None:
        self.context = context = context.with_options(**algorithm.defaults(context.options))
        self.algorithm, self.timeline, self.whole = algorithm, timeline, algorithm.whole
        self._code = None if algorithm.inner else algorithm.code
        self.planner = Planner(context, () if algorithm.inner else algorithm.models)
        self.router = Router(context)
        self.slot, self.past, self.remarks = 0, Past(), dict[str, Any]()
        self.last: Decision | None = None
        self._plan: Plan | None = None  # that of `slot`
        self._rule = _start(context, algorithm)
        holder = getattr(self._rule, "__self__", self._rule)
        has_state = all(ismethod(getattr(holder, name, None)) for name in ("state", "restore"))
        self._keeper = holder if has_state else None
        self._is_restored = has_state or declares(self._rule, "memoryless")
        self._beginning = None if self._is_restored else Beginning(algorithm.target)
        self._has_begun = self._must_restart = False
        self._fingerprints: tuple[Any, ...] = ()  # of all decisions so far, if it is not restored
        self._others: dict[str, Any] = {}  # by key
        self._keys: dict[Any, tuple[Any, str]] = {}  # by what they were asked for as
        self._firsts: dict[str, State] = {}  # their states before slot 1
        self._stored: dict[str, State] = {}  # of those that have not been asked for again yet
        self._first = self._kept_state()

    @classmethod
    def on_scenario(cls, context: Context, name: str) -> "Player":
        """For the package's own use of an algorithm, which knows each slot's true traffic."""
        algorithm = Algorithm.of(name)
        context = context.with_options(lead=0, headroom=0.0)
        context = context.with_options(**algorithm.defaults(context.options))
        return cls(context, algorithm, Timeline(context, algorithm))

    def step(self, seen: Observation) -> Decision:
        self.timeline.append(seen)
        return replace(self.plan(seen.slot)._decision, scenario=self.context.scenario)

    def plan(self, slot: int) -> Plan:
        """Its plan for that slot, after any earlier ones that it has not yet decided."""
        if self._must_restart and self._beginning is not None:
            self._beginning.rewind()
            self._rule, self._must_restart = _start(self.context, self.algorithm), False
        self._has_begun = True
        while self.slot < slot:
            opened = Slot(self)
            with self._blaming():
                answer = getattr(self._rule, "decide", self._rule)(opened)
            self.close(opened, answer)
        assert self._plan is not None
        return self._plan

    def close(self, slot: Slot, answer: Any) -> None:
        """Carry out an answer to the next slot."""
        with self._blaming():
            if not isinstance(answer, Mapping):
                raise InputError(
                    "must return a plan, or a dict of counts by (vnf, datacenter), not "
                    f"{type(answer).__name__}."
                )
            counts = as_array(self.context.blind, answer, "returned", self.whole)
        if isinstance(answer, Plan) and answer._number == slot.number and not answer._is_changed:
            decision = self.router.carry_out(slot._window, answer, self.whole)
        else:
            decision = self.router.carry_out_counts(slot._window, counts, slot._routes, self.whole)
        plan = slot._plan(decision, records=dict(slot._records))
        if not self._is_restored:
            self._compare(decision)
        self._plan, self.last = plan, plan._decision
        self.slot, self.past = slot.number, self.past.then(decision)

    def _compare(self, decision: Decision) -> None:
        now = [fingerprint(decision.counts), decision.total_cost or 0.0]
        if decision.slot > len(self._fingerprints):
            self._fingerprints += (now,)
        elif (then := self._fingerprints[decision.slot - 1]) and not np.allclose(
            now[: len(then)], then, rtol=_SAME_DECISION, atol=0
        ):
            raise InputError(
                f"{self.algorithm.name} now decides slot {decision.slot} otherwise than before, so "
                "the run can't go on. Draw from slot.random, or give its class the methods state() "
                "and restore(state)."
            )

    def beside(self, given: Any, slot: int) -> Plan:
        """The plan of another algorithm, which is started when it is first asked for."""
        handle = given if isinstance(given, str) else id(given)
        if handle in self._keys:
            key = self._keys[handle][1]
        else:
            key = key_of(algorithm := Algorithm.of(given))
            # Of objects that are made anew in each slot, the first serves for all.
            if key not in self._others or isinstance(given, str):
                self._keys[handle] = given, key
            if key not in self._others:
                self._others[key] = self._another(algorithm)
                self._firsts[key] = self._others[key].state()
        other = self._others[key]
        if key in self._stored:
            other.restore(self._stored.pop(key))
        other.timeline = self.timeline  # a shared one may have begun in another run
        return other.plan(slot)

    def _another(self, algorithm: Algorithm) -> Any:
        if not algorithm.online:
            raise InputError(f"{algorithm.name} sees all slots at once, so it can't be asked.")
        for name in algorithm.overrides.keys() & {*FORECAST_OPTIONS, *LEAD_OPTIONS}:
            if algorithm.overrides[name] != getattr(self.context.options, name):
                raise InputError(
                    f"{algorithm.name}: an algorithm that is asked has the run's {name}."
                )
        return start(self.context, algorithm, self.timeline)

    def all_remarks(self) -> dict[str, Any]:
        """Its own, and those of the algorithm that it is wrapped around."""
        wrapped = self.algorithm.inner
        inner = None if wrapped is None else self._others.get(key_of(wrapped))
        own = {"remarks": dict(self.remarks)} if self._code and self.remarks else self.remarks
        return ({} if inner is None else inner.all_remarks()) | own

    def state(self) -> State:
        return self._kept_state() if self._is_restored else {"decided": self._fingerprints}

    def _kept_state(self) -> State:
        with self._blaming():
            own = None if self._keeper is None else encoded(self._keeper.state())
        return {
            "slot": self.slot,
            "past": self.past,
            "last": self.last,
            "own": own,
            "remarks": dict(self.remarks),
            "planner": self.planner.state(),
            "redirect": self.router.solver.state(),
            "others": {key: other.state() for key, other in self._others.items()} | self._stored,
        }

    def restore(self, state: State) -> None:
        if "decided" in state:
            self._fingerprints, state = tuple(state["decided"]), self._first
            self._must_restart |= self._has_begun
        last = state["last"]
        self.slot, self.past = int(state["slot"]), Past.from_json(state["past"])
        self.last = Decision.from_json(self.context.blind, last) if isinstance(last, dict) else last
        self.remarks = dict(state["remarks"])
        self.planner.restore(state["planner"])
        self.router.solver.restore(state["redirect"])
        self._stored = self._firsts | state["others"]
        if self._keeper is not None:
            with self._blaming():
                self._keeper.restore(decoded(state["own"], self.context.blind))

    def _blaming(self) -> Any:
        if (code := self._code) is None:
            return nullcontext()
        name = self.algorithm.base.rpartition(":")[2]
        return blaming(code.files, f"{code.file}, {name} in slot {self.slot + 1}")


class Shared:
    """Stands in for a `Player` that several runs have, and repeats the plans that it has made."""

    def __init__(self, work: SharedWork, key: Any, timeline: Timeline) -> None:
        self._work, (self._player, self._made) = work, work.players[key]
        self.timeline, self._counted = timeline, 0  # the slots whose time this run has had

    def plan(self, slot: int) -> Plan:
        for number in range(self._counted + 1, slot + 1):
            if number in self._made:
                self._work.seconds_saved += self._made[number][1]
            else:
                self._make(number)
            self._counted = number
        return self._made[slot][0]

    def _make(self, slot: int) -> None:
        started, snapshot = self._player.context.clock(), self._player.state()
        self._player.timeline = self.timeline
        try:
            self._made[slot] = self._player.plan(slot), self._player.context.clock() - started
        except BaseException:
            self._player.restore(snapshot)  # the next run will ask for this slot again
            raise

    def all_remarks(self) -> dict[str, Any]:
        return self._player.all_remarks()

    def state(self) -> State:
        return {}

    def restore(self, state: State) -> None:
        """The plans that were made hold for every run."""


def start(context: Context, algorithm: Algorithm, timeline: Timeline) -> Player | Shared:
    """Runs over one scenario do their common work once, if their context shares it."""
    plain = algorithm.code is None and not algorithm.models and not algorithm.overrides
    common = algorithm.shares_work and algorithm.guard == "none" and timeline.shows_truth
    if context.shared is None or not (plain and common):
        return Player(context, algorithm, timeline)
    key = algorithm.key, context.options.seed * (algorithm.rounding == "dependent")
    if key not in context.shared.players:
        context.shared.players[key] = Player(context, algorithm, timeline), {}
    return Shared(context.shared, key, timeline)


def _start(context: Context, algorithm: Algorithm) -> Any:
    """Its outermost wrapper, or else the method itself."""
    inner = algorithm.inner
    if algorithm.guard != "none":
        return resolve_name("nfvpyomo.algorithms.guarded:Guarded")(inner, algorithm.label)
    if algorithm.rounding != "none":
        return resolve_name("nfvpyomo.algorithms.rounded:Rounded")(inner, algorithm.rounding)
    return algorithm.start(context.options)


def fingerprint(counts: Array) -> float:
    """A sum in which no two places count alike. Unlike a hash, it can allow for round-off."""
    return float(np.sqrt(np.arange(2, counts.size + 2)) @ counts.ravel())


def key_of(algorithm: Algorithm) -> str:
    return algorithm.key + written("", algorithm.overrides)
