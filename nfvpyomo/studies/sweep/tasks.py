"""From scenarios, options and algorithms to tasks. Bad input is found here, before any run."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from nfvpyomo import model
from nfvpyomo.backends.base import SolverOptions
from nfvpyomo.backends.registry import MissingSolver, open_nlp_solver, open_solver
from nfvpyomo.building.formulation import Formulation
from nfvpyomo.driver.sources import Attachment, Sources
from nfvpyomo.errors import InputError, suggestion
from nfvpyomo.files import digest
from nfvpyomo.online.context import with_settings
from nfvpyomo.online.registry import Algorithm
from nfvpyomo.options import Options
from nfvpyomo.scenario import Scenario, scenario_hash
from nfvpyomo.scenario.hashing import table_hashes
from nfvpyomo.scenario.reading.extra import extra_table
from nfvpyomo.scenario.validation import refuse_huge_counts
from nfvpyomo.version import __version__

Progress = Callable[[str, float, str], None]  # what goes on, the share that is done, a few words

_OPENERS = {"solver": open_solver, "nlp_solver": open_nlp_solver}
_USUAL = Options().recorded()
_KEYS = 2  # raised when keys are made in another way, so that a study says why it is redone


@cache
def edition() -> str:
    """The package's version, and a digest of the equations and defaults, which get edited."""
    files = sorted(Path(model.__file__).parent.glob("*.py"))
    equations = [file.read_text(encoding="utf-8") for file in files]
    return f"{__version__}+{digest([equations, _USUAL, _KEYS])[:8]}"


@dataclass(frozen=True, eq=False)
class Task:
    """All that a run needs, on any machine."""

    scenario: Scenario
    options: Options
    algorithm: str  # as it is named on the command line
    files: Mapping[str, Attachment]  # by the names that the other fields have for them
    inputs: dict[str, Any]  # what the result depends on, with hashes for files
    problem: str  # the same for runs that have the same offline optimum
    batch: str  # the same for runs that share their work
    metrics: Mapping[str, tuple[Attachment, str]]  # the user's, each by its file and function
    keep_plan: bool

    @cached_property
    def key(self) -> str:
        return digest(self.inputs)[:32]

    @property
    def metric_hashes(self) -> dict[str, str]:
        """They are not in the key, since a kept plan can be measured again."""
        return {name: f"{file.sha256}:{own}" for name, (file, own) in self.metrics.items()}


class Planner:
    """Each file is read once, however many tasks need it."""

    def __init__(
        self, sources: Sources, metrics: Mapping[str, str] = {}, keep_plans: bool = False
    ) -> None:
        self.sources, self._keep_plans = sources, keep_plans
        self._algorithms: dict[str, Algorithm] = {}
        self._backends: dict[str, str | None] = {}
        self._tables_read: dict[str, list[str]] = {}
        self._settings_given, self._settings_read = set[str](), set[str]()
        named = {name: given.rpartition(":") for name, given in metrics.items()}
        self._metrics = {name: (sources.code(file, f), f) for name, (file, _, f) in named.items()}

    def algorithm(self, given: str) -> Algorithm:
        if given not in self._algorithms:
            self._algorithms[given] = Algorithm.of(given, self.sources.locate)
        return self._algorithms[given]

    def tasks(self, scenario: Scenario, options: Options, algorithms: Iterable[str]) -> list[Task]:
        """One for each algorithm. Online ones share their work, and a search stands alone."""
        refuse_huge_counts(scenario, scenario.traffic)
        self._settings_given |= options.settings.keys()
        files = self.sources.of_options(options)
        models = [files[str(name)] for name in options.models]
        paths = [str(file.path) for file in models]
        changed = {k: x for k, x in options.recorded().items() if x != _USUAL.get(k)}
        problem = {"scenario_hash": scenario_hash(scenario), "models": [x.sha256 for x in models]}
        problem |= self._tables(scenario, options, paths)
        backends = {role: self._backend(role, options, files) for role in _OPENERS}
        shared = problem | {"edition": edition(), "backends": backends}
        batch, tasks = digest([id(scenario), shared, changed | {"seed": None}]), []
        # Only a model file can bring a setting or ε into the offline problems.
        of_problem = ["settings"] * bool(models)
        if any(b"epsilon" in text for file in models for text in file.contents.values()):
            of_problem.append("epsilon")
        for given in algorithms:
            algorithm = self.algorithm(given)
            needed = files | self.sources.of_algorithm(algorithm)
            ignored = _ignored(algorithm, options) - set(of_problem)
            file, _, name = (algorithm.source or algorithm.base).rpartition(":")
            parameters = dict(algorithm.parameters)
            if not (self._keep_plans or "label" in algorithm.arguments):
                parameters.pop("label", None)
            inputs: dict[str, Any] = shared | {
                "options": _hashed({k: x for k, x in changed.items() if k not in ignored}, needed),
                "algorithm": [name, *_hashed([file, parameters], needed)],
            }
            if private := [code.file for code in algorithm.models]:
                inputs |= self._tables(scenario, options, paths + private)
            own = digest([problem, *map({**changed, **algorithm.overrides}.get, of_problem)])
            together = batch if algorithm.online else batch + given
            extras = self._metrics, self._keep_plans
            tasks.append(Task(scenario, options, given, needed, inputs, own, together, *extras))
        return tasks

    def _tables(self, scenario: Scenario, options: Options, models: list[str]) -> dict[str, Any]:
        """The hashes of the tables that these model files read. Their settings are noted too."""
        key = digest([models, options.settings, sorted(scenario.tables)])
        if key not in self._tables_read and models and (options.settings or scenario.tables):
            self._tables_read[key], read = [], set(options.settings)
            with suppress(InputError):  # its runs will fail, and say why
                case = with_settings(scenario, options)
                found = Formulation(case, models, options.epsilon, False)
                self._tables_read[key], read = list(found.tables_read), found.settings_read
            self._settings_read |= read
        names = [name for name in self._tables_read.get(key, ()) if name in scenario.tables]
        return table_hashes({name: extra_table(scenario, name) for name in names})

    def refuse_unread_settings(self) -> None:
        """Each must be read by some task's model file, unless a user's algorithm may read it."""
        if not any(algorithm.code for algorithm in self._algorithms.values()):
            for name in sorted(self._settings_given - self._settings_read):
                hint = suggestion(name, self._settings_read)
                raise InputError(f"no model file reads the setting '{name}'.{hint}")

    def _backend(self, role: str, options: Options, files: Mapping[str, Attachment]) -> str | None:
        """What a name leads to, which may depend on its native options. This checks them too."""
        name, native = getattr(options, role), getattr(options, f"{role}_options")
        if (key := digest([role, name, native])) not in self._backends:
            place = str(files[name].path.absolute()) if name in files else name
            try:
                opened = _OPENERS[role](place, SolverOptions(native=native))
                self._backends[key] = opened.backend.name
            except InputError as error:
                # A cluster may have what this machine lacks. Else those runs fail, and say why.
                if not any(isinstance(e, MissingSolver) for e in (error, error.__cause__)):
                    raise
                self._backends[key] = None
        return self._backends[key]


def _ignored(algorithm: Algorithm, options: Options) -> set[str]:
    """The options that leave an algorithm's result as it is, so that rows can share it."""
    ignored = set(algorithm.unread(options))
    noise = algorithm.overrides.get("forecast_noise", options.forecast_noise)
    if noise and "forecast_noise" not in ignored:
        ignored.discard("seed")  # it draws the noise
    if not algorithm.online:
        ignored.add("epsilon")
    return ignored if algorithm.code or algorithm.models else ignored | {"settings"}


def _hashed(given: Any, files: Mapping[str, Attachment]) -> Any:
    """With each file's hash for its name."""
    if isinstance(given, dict):
        return {key: _hashed(value, files) for key, value in given.items()}
    if isinstance(given, list):
        return [_hashed(value, files) for value in given]
    return files[given].sha256 if isinstance(given, str) and given in files else given
