"""What every algorithm works with: the scenario, the edited model and the solvers."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from importlib import metadata
from platform import python_version
from typing import Any

import numpy as np

from nfvpyomo.backends.base import SolverOptions
from nfvpyomo.backends.registry import open_nlp_solver, open_solver
from nfvpyomo.building.assembly import Formulation
from nfvpyomo.building.inputs import Window
from nfvpyomo.column_generation.problem_solver import ProblemSolver
from nfvpyomo.errors import InputError, suggestion
from nfvpyomo.model.problems import Problem
from nfvpyomo.online.base import Online
from nfvpyomo.online.caching import DecisionCache
from nfvpyomo.options import Options
from nfvpyomo.results.audit import Auditor
from nfvpyomo.scenario import Scenario, scenario_hash, validate
from nfvpyomo.scenario.data import Array
from nfvpyomo.version import __version__


class Context:
    """With `sharing`, runs over the scenario's own traffic do their common work once."""

    def __init__(self, scenario: Scenario, options: Options, sharing: bool = False) -> None:
        validate(scenario)
        self.options, self.scenario_hash = options, scenario_hash(scenario)
        self.scenario = with_settings(scenario, options)
        full = options.formulation == "full"
        self.formulation = Formulation(self.scenario, options.models, options.epsilon, full)
        self.edits = self.formulation.edits
        self.formulation.declare(Window((self.scenario.observe(1),), self.no_instances()))
        common = SolverOptions(options.threads, options.solver_seed, options.verbose)
        self.solver = open_solver(options.solver, replace(common, native=options.solver_options))
        self.nlp_solver = open_nlp_solver(
            options.nlp_solver, replace(common, native=options.nlp_solver_options)
        )
        self._sharing, self._work = sharing, DecisionCache()

    def no_instances(self) -> Array:
        return np.zeros(self.scenario.offered.shape)

    def problem_solver(self, problem: Problem, nonlinear: bool = False) -> ProblemSolver:
        """Only with `nonlinear` may the problem go to the NLP solver."""
        solver = self.nlp_solver if nonlinear else self.solver
        return ProblemSolver(self.formulation, problem, solver, self.solver)

    def reseeded(self, seed: int) -> "Context":
        """The same context, and the same shared work, with another seed for the rounding."""
        other = copy(self)
        other.options = replace(self.options, seed=seed)
        return other

    def shared(self, key: Any, start: Callable[[], Online]) -> Online:
        """An algorithm that is only ever given its own earlier counts."""
        return self._work.cached(key, start) if self._sharing else start()

    def clock(self) -> float:
        """Seconds, counting shared work as if each run had done it."""
        return self._work.clock()

    def auditor(self, whole: bool) -> Auditor:
        return Auditor(self.scenario, whole, self.edits.altered_facts, self.edits.any)

    def inputs(self) -> dict[str, Any]:
        """What a result depends on."""
        return {
            "seed": self.options.seed,
            "options": self.options.recorded(),
            "scenario_hash": self.scenario_hash,
            "models": [{"file": f.file, "sha256": f.sha256} for f in self.formulation.files],
            "solvers": {"solver": self.solver.describe(), "nlp_solver": self.nlp_solver.describe()},
        }

    def provenance(self) -> dict[str, Any]:
        """The inputs, and what happened on the way."""
        solvers, edits = (self.solver, self.nlp_solver), self.edits
        versions = {"nfvpyomo": __version__, "python": python_version()}
        return self.inputs() | {
            "versions": versions | {name: metadata.version(name) for name in ("pyomo", "numpy")},
            "index_sets": "full" if edits.full else "working",
            "edited": sorted(edits.added | edits.changed),
            "not_audited": [fact for fact in edits.altered_facts if fact != "regularizer"],
            "notes": list(dict.fromkeys(edits.notes + [n for s in solvers for n in s.notes])),
            "retries": [retry for solver in solvers for retry in solver.retries],
        }

    def refuse_unread_settings(self) -> None:
        read = self.edits.settings_read
        for name in sorted(self.options.settings.keys() - read):
            raise InputError(f"no model file reads the setting '{name}'.{suggestion(name, read)}")


def with_settings(scenario: Scenario, options: Options) -> Scenario:
    if not options.settings:
        return scenario
    by_slot = {k: row for k, row in scenario.slot_settings.items() if k not in options.settings}
    return replace(
        scenario, settings={**scenario.settings, **options.settings}, slot_settings=by_slot
    )
