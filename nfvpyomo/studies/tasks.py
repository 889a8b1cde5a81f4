"""A run as a task: planned here, carried out on any machine, and kept as a record.

Bad input is found by the planning, before any run.
"""

import json
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from math import isfinite
from numbers import Real
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from nfvpyomo import model
from nfvpyomo.backends.base import SolverOptions
from nfvpyomo.backends.registry import MissingSolver, open_nlp_solver, open_solver
from nfvpyomo.building.formulation import Formulation
from nfvpyomo.building.user_code import UserCode, blaming
from nfvpyomo.driver.run import Run
from nfvpyomo.driver.sources import SOLVER_ROLES, Attachment, Sources, defined, keep
from nfvpyomo.errors import InputError, NfvError, suggestion
from nfvpyomo.files import digest
from nfvpyomo.online.context import Context, with_settings
from nfvpyomo.online.registry import Algorithm
from nfvpyomo.options import Options
from nfvpyomo.results.result import FORMAT, Result
from nfvpyomo.results.service import METRICS, service_metrics
from nfvpyomo.scenario import Scenario, scenario_hash
from nfvpyomo.scenario.hashing import table_hashes
from nfvpyomo.scenario.reading.extra import extra_table
from nfvpyomo.scenario.validation import refuse_huge_counts
from nfvpyomo.studies.machine import machine
from nfvpyomo.version import __version__

Progress = Callable[[str, float, str], None]  # what goes on, the share that is done, a few words

_OPENERS = {"solver": open_solver, "nlp_solver": open_nlp_solver}
_USUAL = Options().recorded()
_KEYS = 2  # raised when keys are made in another way, so that a study says why it is redone
_NO_RESULT: dict[str, Any] = {"costs": {}, "metrics": {}, "measured_by": {}} | dict.fromkeys(
    ("message", "total_cost", "lower_bound", "infeasible_slots", "repaired_slots", "seconds")
)
RESULT_KEYS = ("status", *_NO_RESULT)
_REMARKS = (
    *("whole_counts", "gap", "violations", "replayed", "edits", "integer_gaps", "switched_at"),
    *("hindsight", "sees_future"),
    *("forecast_error", "notes", "scenario", "solvers", "versions", "exit_status"),
)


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

    def __init__(self, sources: Sources, keep_plans: bool, metrics: Mapping[str, str] = {}) -> None:
        self.sources, self._keep_plans = sources, keep_plans
        self.algorithm = cache(partial(Algorithm.of, locate=sources.locate))
        self._backends: dict[str, str | None] = {}
        self._tables_read: dict[str, list[str]] = {}
        self._settings_given, self._settings_read = set[str](), set[str]()
        named = {name: given.rpartition(":") for name, given in metrics.items()}
        self._metrics = {name: (sources.code(file, f), f) for name, (file, _, f) in named.items()}

    def tasks(self, scenario: Scenario, options: Options, algorithms: Iterable[str]) -> list[Task]:
        """One for each algorithm. Online ones share their work, and a search stands alone."""
        refuse_huge_counts(scenario, scenario.traffic)
        chosen = {given: self.algorithm(given) for given in algorithms}
        if not any(each.code for each in chosen.values()):  # a user's algorithm may read any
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
        for given, algorithm in chosen.items():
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
        """Each must be read by some task's model file."""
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


class Done(NamedTuple):
    record: dict[str, Any]  # a run's totals, as they are saved
    result: Result | None = None  # if its plan is to be kept


def record_of(task: Task, /, **summary: Any) -> dict[str, Any]:
    record = {"format": FORMAT, "key": task.key} | _NO_RESULT
    record |= {key: summary[key] for key in (*RESULT_KEYS, *_REMARKS) if key in summary}
    if "seconds" in summary:
        record["machine"] = machine()
    # Plain JSON from the start, so that a fresh record is just like one that was read back.
    return json.loads(json.dumps(record | {"inputs": task.inputs}, default=str))


def measured(task: Task, result: Result) -> Done:
    """With our metrics and the user's. If one of those fails, the message says why."""
    metrics, faults = dict.fromkeys((*METRICS, *task.metrics)), []
    if result.total_cost is not None and result.scenario is not None:
        metrics |= service_metrics(result.scenario, result.tables, result.summary)
        for name, (file, function) in task.metrics.items():
            try:
                metrics[name] = _own_metric(file, function, result)
            except InputError as error:
                faults.append(f"The metric {name} failed: {error}")
    message = " ".join(filter(None, [result.summary.get("message"), *faults])) or None
    measures = {"metrics": metrics, "measured_by": {} if faults else task.metric_hashes}
    record = record_of(task, **result.summary | measures | {"message": message})
    return Done(record, result if task.keep_plan else None)


def _own_metric(file: Attachment, function: str, result: Result) -> float | None:
    with TemporaryDirectory(prefix="nfvpyomo-") as scratch:
        code = UserCode.load(file.on_disk(Path(scratch)), function)
        with blaming([code.file], code.file):
            if not isinstance(number := code.target(result), Real | None):
                raise InputError(f"must return a number or None, not {type(number).__name__}.")
    return float(number) if number is not None and isfinite(number) else None


def carry_out(batch: list[Task], progress: Progress) -> Iterator[Done]:
    """Each run in turn, whatever goes wrong with it."""
    with TemporaryDirectory(prefix="nfvpyomo-") as scratch:
        context, places = None, dict[str, str]()
        for task in batch:
            places.update({name: file.on_disk(Path(scratch)) for name, file in task.files.items()})
            result, ending = None, dict[str, Any]()
            try:
                context = context or _context(task, places)
                algorithm = Algorithm.of(task.algorithm, lambda name: places.get(name, name))
                told = partial(progress, f"{task.scenario.name}: {algorithm.name}")
                kept = keep(defined([task.algorithm], task.options), task.files)
                seeded = context.with_options(seed=task.options.seed)
                result = Run(seeded, algorithm, told, kept).finish()
            except (Exception, SystemExit) as error:
                context = None  # its shared work may have stopped in the middle of a slot
                ours = isinstance(error, NfvError)
                message = str(error) if ours else f"{type(error).__name__}: {error}"
                for name, file in task.files.items():  # not a worker's copy of the user's file
                    message = message.replace(places[name], str(file.path))
                result = getattr(error, "result", None) if ours else None
                ending = {"message": message, "exit_status": getattr(error, "exit_status", 1)}
            if result is None:
                yield Done(record_of(task, **ending, status="failed"))
            else:
                summary = result.summary | ending | {"key": task.key}
                yield measured(task, replace(result, summary=summary))


def _context(task: Task, places: dict[str, str]) -> Context:
    if (theirs := task.inputs["edition"]) != edition():
        raise InputError(
            f"the worker has nfvpyomo {edition()}, and the study was started with {theirs}."
        )
    named = {name: str(getattr(task.options, name)) for name in (*SOLVER_ROLES, "forecast")}
    files: dict[str, Any] = {name: places[x] for name, x in named.items() if x in places}
    files["models"] = [places[str(model)] for model in task.options.models]
    context = Context(task.scenario, replace(task.options, **files), sharing=True)
    for role, expected in task.inputs["backends"].items():
        if expected not in (None, found := getattr(context, role).backend.name):
            raise InputError(
                f"the worker's {role} is {found}, and the study was started with {expected}. "
                "Name one that every machine has."
            )
    return context
