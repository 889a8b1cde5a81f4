"""What a run works with: the scenario, its options, the edited model and the solvers."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from time import perf_counter
from typing import Any, Literal

import numpy as np

from nfvpyomo.backends.base import SolverOptions
from nfvpyomo.backends.registry import open_nlp_solver, open_solver
from nfvpyomo.building.coefficients import Data
from nfvpyomo.building.formulation import Formulation
from nfvpyomo.building.user_code import UserCode
from nfvpyomo.column_generation.problem_solver import ProblemSolver
from nfvpyomo.model.problems import Problem
from nfvpyomo.online.forecasts.own import OwnForecast
from nfvpyomo.options import FORECASTS, Options
from nfvpyomo.results.decision import Decision
from nfvpyomo.rounding.clusters import cluster
from nfvpyomo.scenario import Scenario, scenario_hash, validate
from nfvpyomo.scenario.validation import refuse_huge_counts


@dataclass
class SharedWork:
    """What several runs on one scenario do only once, such as the ORFA pass."""

    # By algorithm: a `Player`, and by slot its plan and the seconds that it took.
    players: dict[Any, tuple[Any, dict[int, tuple[Any, float]]]] = field(default_factory=dict)
    seconds_saved: float = 0.0


class Context:
    """With `sharing`, runs over the scenario's own traffic do their common work once."""

    def __init__(self, scenario: Scenario, options: Options, sharing: bool = False) -> None:
        validate(scenario)
        refuse_huge_counts(scenario, scenario.traffic)
        self.options, self.scenario_hash = options, scenario_hash(scenario)
        self.given_scenario, self.scenario = scenario, with_settings(scenario, options)
        self.blind = _without_slots(self.scenario)  # all that algorithms may see of it
        self.formulation, self.own_forecast = self._formulation(), self._own_forecast()
        common = SolverOptions(options.threads, options.solver_seed, options.verbose)
        self.solver = open_solver(options.solver, replace(common, native=options.solver_options))
        nonlinear = replace(common, native=options.nlp_solver_options)
        self.nlp_solver = open_nlp_solver(options.nlp_solver, nonlinear)
        self.shared = SharedWork() if sharing else None
        self._run_notes: set[str] = set()
        self._clusters: list[list[int]] = []
        self.plans: list[list[Decision]] = []  # the cheapest with whole counts, once there is one

    def _formulation(self) -> Formulation:
        options = self.options
        full, check_all = options.formulation == "full", options.check_all_slots
        return Formulation(self.scenario, options.models, options.epsilon, full, check_all)

    def _own_forecast(self) -> OwnForecast | None:
        given = self.options.forecast
        named = isinstance(given, str | None) and given in (*FORECASTS, None)
        return None if named else OwnForecast(given, self.scenario)

    def note(self, text: str) -> None:
        """About one run. Notes about the model go to the formulation, and hold for all its runs."""
        self._run_notes.add(text)
        self.formulation.note(text)

    def begin_run(self) -> None:
        """Forget what was said of an earlier run of the same bench."""
        notes = self.formulation.notes
        notes[:] = [text for text in notes if text not in self._run_notes]
        for solver in (self.solver, self.nlp_solver):
            solver.retries.clear()

    def problem_solver(self, problem: Problem, nonlinear: bool = False) -> ProblemSolver:
        """Only with `nonlinear` may the problem go to the NLP solver."""
        solver = self.nlp_solver if nonlinear else self.solver
        return ProblemSolver(self.formulation, problem, solver, self.solver)

    def with_options(self, **changes: Any) -> "Context":
        """The same solvers, and as much of the model and the shared work as the changes allow."""
        other = copy(self)
        other.options = replace(self.options, **changes)
        if other.options.epsilon != self.options.epsilon:
            other.formulation, other.shared = other._formulation(), None
        if other.options.forecast is not self.options.forecast:
            other.own_forecast = other._own_forecast()
        return other

    def extended(
        self, edits: Sequence[UserCode], reuse: Literal["proof", "never", "promised"]
    ) -> "Context":
        """With a private model, which has these edits after the run's own."""
        other = copy(self)
        other.formulation = self.formulation.extended(edits, reuse)
        return other

    def clusters(self, data: Data) -> list[list[int]]:
        """COA's, which are made once."""
        self._clusters[:] = self._clusters or cluster(data.link_delays.tolist())
        return self._clusters

    def clock(self) -> float:
        """Seconds, counting shared work as if each run had done it."""
        return perf_counter() + (self.shared.seconds_saved if self.shared else 0.0)


def _without_slots(scenario: Scenario) -> Scenario:
    return replace(
        scenario,
        traffic=np.zeros((0, len(scenario.flows))),
        slot_run_costs=None,
        slot_delay_weights=None,
        slot_settings={},
        timestamps=None,
        tables={name: table for name, table in scenario.tables.items() if name == "links"},
    )


def with_settings(scenario: Scenario, options: Options) -> Scenario:
    if not options.settings:
        return scenario
    by_slot = {k: row for k, row in scenario.slot_settings.items() if k not in options.settings}
    settings = {**scenario.settings, **options.settings}
    return replace(scenario, settings=settings, slot_settings=by_slot)
