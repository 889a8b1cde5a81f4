"""From a study to its rows and the runs behind them. Bad input is found here, before any run."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from nfvpyomo.backends.base import SolverOptions
from nfvpyomo.backends.profiles import FOLDER, find_profile
from nfvpyomo.backends.registry import BUILT_IN, MissingSolver, open_nlp_solver, open_solver
from nfvpyomo.building.user_code import UserCode
from nfvpyomo.driver.registry import Algorithm
from nfvpyomo.errors import InputError
from nfvpyomo.options import Options
from nfvpyomo.studies.sweep.attachments import Attachment
from nfvpyomo.studies.sweep.grid import Study, located
from nfvpyomo.studies.sweep.scenarios import Scenarios, beside, warning_once
from nfvpyomo.studies.sweep.tasks import Task, edition

_OPENERS = {"solver": open_solver, "nlp_solver": open_nlp_solver}


@dataclass(frozen=True)
class Row:
    """A row of runs.csv. Rows that must come out the same have the same task."""

    point: int
    axes: dict[str, Any]
    seed: int
    algorithm: str
    label: str
    task: Task


def plan(study: Study) -> list[Row]:
    with located(study.file), warning_once():
        return _Planner(study).rows()


class _Planner:
    def __init__(self, study: Study) -> None:
        self._study, self._home = study, study.file.parent
        self._scenarios = Scenarios(self._home)
        self._models: dict[str, Attachment] = {}
        self._profiles: dict[tuple[str, str], Attachment | None] = {}

    def rows(self) -> list[Row]:
        study, rows = self._study, []
        with located("algorithms"):
            algorithms = {given: self._algorithm(given) for given in study.algorithms}
        for number, point in enumerate(study.points()):
            with located("[options]"):
                options, models, profiles = self._options(point.given.get("options", {}))
            for seed in study.seeds:
                scenario, hashed = self._scenarios.at(point, seed)
                seeded = replace(options, seed=seed)
                for given, (name, code) in algorithms.items():
                    task = Task(scenario, hashed, seeded, models, profiles, name, code, edition())
                    label = given if code else Algorithm.of(name).describe(options)["label"]
                    rows.append(Row(number, point.axes, seed, given, label, task.essential()))
        if options.settings and not any(row.task.options.settings for row in rows):
            raise InputError("[options.settings] is for model files, and the study has none.")
        return rows

    def _algorithm(self, given: str) -> tuple[str, Attachment | None]:
        file, _, name = given.rpartition(":")
        if not file:
            return Algorithm.of(given).name, None
        code = Attachment.of(path := beside(self._home, file))
        Algorithm.of(f"{path}:{name}")
        return name, code

    def _options(
        self, given: dict[str, Any]
    ) -> tuple[Options, tuple[Attachment, ...], dict[str, Attachment]]:
        options = Options.of(given)
        models = tuple(self._model(str(file)) for file in options.models)
        found = {role: self._profile(role, getattr(options, role)) for role in _OPENERS}
        profiles = {role: profile for role, profile in found.items() if profile}
        names: dict[str, Any] = {role: profile.name for role, profile in profiles.items()}
        return replace(options, models=(), **names), models, profiles

    def _model(self, file: str) -> Attachment:
        if file not in self._models:
            self._models[file] = Attachment.of(path := beside(self._home, file))
            UserCode.load(path, "extend")
        return self._models[file]

    def _profile(self, role: str, name: str) -> Attachment | None:
        if (role, name) not in self._profiles:
            file = self._profile_file(name)
            self._profiles[role, name] = None if file is None else Attachment.of(file)
            try:
                _OPENERS[role](name if file is None else str(file.absolute()), SolverOptions())
            except InputError as error:
                # A cluster may have what this machine lacks. Else those runs fail, and say why.
                if not any(isinstance(e, MissingSolver) for e in (error, error.__cause__)):
                    raise
        return self._profiles[role, name]

    def _profile_file(self, name: str) -> Path | None:
        if name.lower() in BUILT_IN:
            return None
        if name.lower().endswith(".toml") or Path(name).name != name:
            return find_profile(str(beside(self._home, name).absolute()))
        named = self._home / FOLDER / f"{name}.toml"
        return named if named.is_file() else find_profile(name)
