"""The rolling-horizon driver: one slot in, one audited decision out."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from copy import copy
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any

from pyomo.common.gc_manager import PauseGC

from nfvpyomo.building.edits.record import Edits
from nfvpyomo.building.window import Past, Window
from nfvpyomo.driver.migration import migrated
from nfvpyomo.driver.provenance import context_for, inputs_of, refuse_other_inputs
from nfvpyomo.errors import InfeasibleError, InputError, SolverError
from nfvpyomo.online.context import Context
from nfvpyomo.online.naming import parse
from nfvpyomo.online.player import Player, start
from nfvpyomo.online.registry import ALGORITHMS, Algorithm
from nfvpyomo.online.router import Router
from nfvpyomo.online.slot import Slot
from nfvpyomo.online.state import Beginning
from nfvpyomo.online.timeline import Timeline
from nfvpyomo.options import FORECASTS, Options
from nfvpyomo.results.audit import Auditor
from nfvpyomo.results.checkpoint import reading_state, write_state
from nfvpyomo.results.decision import Decision, rows_by_offer
from nfvpyomo.results.result import raise_faults
from nfvpyomo.scenario import Observation, Scenario, checked_observation


class Controller:
    """An online algorithm in live use. It takes the options of `run`.

    `copy.copy` gives one that stands where this one does, and goes on apart from it.
    """

    slot: int  #: the last slot that was decided

    def __init__(
        self, scenario: Scenario | str | Path, algorithm: Any = "coa", **options: Any
    ) -> None:
        algorithm = Algorithm.of(algorithm)
        self._set_up(context_for(scenario, Options.of(options), [algorithm]), algorithm)

    @classmethod
    def _on(cls, context: Context, algorithm: Algorithm) -> "Controller":
        controller = cls.__new__(cls)
        controller._set_up(context, algorithm)
        return controller

    def _set_up(self, context: Context, algorithm: Algorithm) -> None:
        if not algorithm.online:
            raise InputError(f"{algorithm.name} needs all slots at once, so it can't go by steps.")
        context = context.with_options(**algorithm.defaults(context.options))
        self._context, self._algorithm = context, algorithm
        self._beginning = Beginning(algorithm.target) if algorithm.code else None
        self._timeline = Timeline(context, algorithm)
        self._player, self._router = start(context, algorithm, self._timeline), Router(context)
        self._auditor = cache(partial(Auditor, context.scenario, algorithm.whole))
        self._past, self._seconds = Past(), 0.0
        self.slot = 0
        if algorithm.guard != "none" and not self._timeline.shows_truth:
            context.note(
                f"{algorithm.label} claims no ratio to COA with a lead or headroom, since its "
                "guard compares plans for other traffic than the true one."
            )

    def step(
        self,
        rates: Mapping[str, float],
        run_costs: Mapping[tuple[str, str], float] | None = None,
        delay_weights: Mapping[str, float] | None = None,
        settings: Mapping[str, Any] | None = None,
        tables: Mapping[str, Any] | None = None,
    ) -> Decision:
        """Decide the next slot, and return a `Decision`. What is not given is the scenario's.

        `rates` and `delay_weights` are dicts by flow, and `run_costs` by (vnf, datacenter).
        `tables` has a dict for each table by slot, such as `{"outages": {"London": 1}}`.
        A step that fails leaves the controller as it was.
        """
        context, given = self._context, (rates, run_costs, delay_weights, settings, tables)
        read = context.formulation.tables_read
        return self._step(checked_observation(context.scenario, self.slot + 1, *given, read))

    def _step(self, seen: Observation) -> Decision:
        with self._working():
            self._timeline.append(seen)
            return self._carry_out(seen.slot)

    def _open(self, seen: Observation, look: Callable[[Slot], Any]) -> tuple[Slot, Any]:
        """The first half of a step, for a caller that decides itself. `look` reads the slot."""
        assert isinstance(self._player, Player)
        with self._working():
            self._timeline.append(seen)
            return (slot := Slot(self._player)), look(slot)

    def _close(self, slot: Slot, counts: Mapping[Any, int]) -> Decision:
        """The second half. Counts that don't work are repaired."""
        assert isinstance(self._player, Player)
        with self._working():
            self._player.close(slot, slot.repair(counts))
            return self._carry_out(slot.number)

    @contextmanager
    def _working(self) -> Iterator[None]:
        """On the next slot. The time is counted, and a failure is undone."""
        context, slot = self._context, self.slot + 1
        started, snapshot = context.clock(), self._memory()
        solvers = context.solver, context.nlp_solver
        retried = [len(solver.retries) for solver in solvers]
        try:
            # A slot makes many short-lived objects, and sweeping them for cycles is slow.
            with PauseGC():
                yield
        except BaseException as error:
            self._recall(snapshot)
            if isinstance(error, InfeasibleError | SolverError):
                raise type(error)(f"slot {slot}: {error}") from error
            raise
        finally:
            for solver, known in zip(solvers, retried, strict=True):
                solver.retries[known:] = [f"slot {slot}: {why}" for why in solver.retries[known:]]
        self._seconds += context.clock() - started

    def _carry_out(self, slot: int) -> Decision:
        decision, seen = self._player.plan(slot)._decision, self._timeline.true(slot)
        if not self._timeline.shows_truth:
            decision = self._router.serve(Window((seen,), self._past), decision)
        # The caller gets counts of its own, which it may change.
        own = replace(decision, scenario=self._context.scenario, counts=decision.counts.copy())
        self._audit(seen, own)
        self.slot, self._past = seen.slot, self._past.then(decision)
        return own

    def _audit(self, seen: Observation, decision: Decision) -> None:
        if decision.costs is not None:
            scenario, edits = self._context.scenario, self._context.formulation.edits
            counts, rows = self._past.counts, decision.rows
            previous = [] if counts is None else rows_by_offer(scenario, self.slot, counts, counts)
            auditor = self._auditor(tuple(edits.not_audited), edits.any)
            raise_faults(
                auditor.faults(seen, previous, rows["instances"], rows["routing"], decision.costs)
            )

    def _afresh(self) -> "Controller":
        """One that stands before slot 1, as does an object or a closure that was given."""
        if self._beginning is not None:
            self._beginning.rewind()
        return self._on(self._context, self._algorithm)

    def _remarks(self) -> dict[str, Any]:
        """Entries for the result's summary."""
        remarks = {"seconds": self._seconds} | self._player.all_remarks()
        if "forecast" in self._algorithm.reads(self._context.options):
            remarks["forecast_error"] = self._timeline.forecast_error
        return remarks

    def save(self, path: str | Path) -> None:
        """Write all that is needed to go on, as JSON."""
        write_state(Path(path), self._state())

    @classmethod
    def load(
        cls,
        path: str | Path,
        scenario: Scenario | str | Path,
        algorithm: Any = None,
        **options: Any,
    ) -> "Controller":
        """Go on where `save` left off, with the saved options.

        A saved file never names code to run: pass `models`, and your own algorithm or forecast.
        """
        with reading_state(Path(path)) as state:
            if algorithm is None and _names_code(state["algorithm"]):
                raise InputError(f"{path}: ran {state['algorithm']}. Pass that algorithm again.")
            if "own_forecast" in state and options.get("forecast") is None:
                raise InputError(f"{path}: ran on a forecast of your own. Pass that again.")
            controller = cls(
                scenario, algorithm or state["algorithm"], **state["options"] | options
            )
            controller._restore(state, path)
        return controller

    def __copy__(self) -> "Controller":
        algorithm = self._algorithm
        if algorithm.code is not None and self._beginning is not None:
            code = replace(algorithm.code, target=self._beginning.twin())
            algorithm = replace(algorithm, code=code)
        twin = self._on(Context(self._context.given_scenario, self._context.options), algorithm)
        twin._restore(self._state(), "the controller")
        return twin

    def __deepcopy__(self, memo: Any) -> "Controller":
        return copy(self)

    def _inputs(self) -> dict[str, Any]:
        return self._algorithm.describe(self._context.options) | inputs_of(self._context)

    def _memory(self) -> dict[str, Any]:
        return {
            "player": self._player.state(),
            "timeline": self._timeline.state(),
            "redirect": self._router.solver.state(),
        }

    def _recall(self, memory: dict[str, Any]) -> None:
        self._timeline.restore(memory["timeline"])
        self._player.restore(memory["player"])
        if "redirect" in memory:
            self._router.solver.restore(memory["redirect"])

    def _state(self) -> dict[str, Any]:
        context, formulation = self._context, self._context.formulation
        return {
            **self._inputs(),
            **self._memory(),
            "slot": self.slot,
            "seconds": self._seconds,
            "counts": self._past,
            "edits": formulation.edits.to_json(),
            "methods": formulation.methods,
            "integer_gaps": formulation.gaps,
            "reuse": formulation.check.to_json(),
            "notes": formulation.notes,
            "retries": context.solver.retries + context.nlp_solver.retries,
        }

    def _restore(self, state: dict[str, Any], source: str | Path) -> None:
        refuse_other_inputs(source, state, self._inputs())
        context = self._context
        self.slot, self._seconds = int(state["slot"]), float(state["seconds"])
        self._past, formulation = Past.from_json(state["counts"]), context.formulation
        if self._past.counts is not None:
            self._past.counts.reshape(context.scenario.offered.shape)  # or the file is damaged
        formulation.notes[:] = state["notes"]
        if "edits" in state:
            formulation.edits = Edits.from_json(state["edits"])
            formulation.methods = dict(state["methods"])
            formulation.gaps = dict(state["integer_gaps"])
        if "reuse" in state:
            formulation.check.restore(state["reuse"])
        context.solver.retries[:] = state["retries"]
        is_old = "memory" in state
        self._recall(migrated(state, self._algorithm, context.scenario) if is_old else state)


def _names_code(name: str) -> bool:
    base, parameters = parse(name)
    own_forecast = parameters.get("forecast") not in (*FORECASTS, None)
    return base not in ALGORITHMS or "models" in parameters or own_forecast
