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
from nfvpyomo.options import FORECASTS, Options
from nfvpyomo.scenario.magnitude import refuse_huge_counts
from nfvpyomo.studies.sweep.attachments import Attachment
from nfvpyomo.studies.sweep.grid import Study, located
from nfvpyomo.studies.sweep.scenarios import Scenarios, beside, warning_once
from nfvpyomo.studies.sweep.tasks import Task, digest, edition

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
        self._profiles: dict[str, Attachment | None] = {}
        self._backends: dict[str, str | None] = {}

    def rows(self) -> list[Row]:
        study, rows = self._study, []
        with located("algorithms"):
            algorithms = {given: self._algorithm(given) for given in study.algorithms}
        for number, point in enumerate(study.points()):
            with located("[options]"):
                given_options = Options.of(point.given.get("options", {}))
                options, models, profiles = self._attached(given_options)
                backends = {role: self._backend(role, given_options) for role in _OPENERS}
            for seed in study.seeds:
                scenario, hashed = self._scenarios.at(point, seed)
                refuse_huge_counts(scenario, scenario.traffic)
                shared = scenario, hashed, replace(options, seed=seed), models, profiles, backends
                for given, (name, code) in algorithms.items():
                    task = Task(*shared, name, code, edition())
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

    def _attached(
        self, options: Options
    ) -> tuple[Options, tuple[Attachment, ...], dict[str, Attachment]]:
        models = tuple(self._model(str(file)) for file in options.models)
        found = {role: self._profile(getattr(options, role)) for role in _OPENERS}
        profiles = {role: profile for role, profile in found.items() if profile}
        if options.forecast not in (*FORECASTS, None):
            profiles["forecast"] = Attachment.of(beside(self._home, str(options.forecast)))
        names: dict[str, Any] = {role: profile.name for role, profile in profiles.items()}
        return replace(options, models=(), **names), models, profiles

    def _model(self, file: str) -> Attachment:
        if file not in self._models:
            self._models[file] = Attachment.of(path := beside(self._home, file))
            UserCode.load(path, "extend")
        return self._models[file]

    def _profile(self, name: str) -> Attachment | None:
        if name not in self._profiles:
            file = self._profile_file(name)
            self._profiles[name] = None if file is None else Attachment.of(file)
        return self._profiles[name]

    def _backend(self, role: str, options: Options) -> str | None:
        """What a name leads to, which may depend on its native options. This checks them too."""
        name, native = getattr(options, role), getattr(options, f"{role}_options")
        if (key := digest([role, name, native])) not in self._backends:
            place = profile.path if (profile := self._profile(name)) else name
            try:
                opened = _OPENERS[role](place, SolverOptions(native=native))
                self._backends[key] = opened.backend.name
            except InputError as error:
                # A cluster may have what this machine lacks. Else those runs fail, and say why.
                if not any(isinstance(e, MissingSolver) for e in (error, error.__cause__)):
                    raise
                self._backends[key] = None
        return self._backends[key]

    def _profile_file(self, name: str) -> Path | None:
        if name.lower() in BUILT_IN:
            return None
        if name.lower().endswith(".toml") or Path(name).name != name:
            return find_profile(str(beside(self._home, name).absolute()))
        named = self._home / FOLDER / f"{name}.toml"
        return named if named.is_file() else find_profile(name)
