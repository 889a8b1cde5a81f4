"""A study's TOML file: its settings, the grid that its lists span, and a row for each run."""

import inspect
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import reduce
from itertools import product
from math import prod
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

from nfvpyomo.driver.sources import Sources
from nfvpyomo.errors import InputError, located, suggestion
from nfvpyomo.generation import FILE_ARGUMENTS, generate
from nfvpyomo.online.naming import expanded, parse
from nfvpyomo.online.registry import BY_DEFAULT, Algorithm
from nfvpyomo.options import Options
from nfvpyomo.results.result import FORMAT
from nfvpyomo.results.service import METRICS
from nfvpyomo.scenario import Scenario, read_scenario
from nfvpyomo.scenario.suites import built_in, is_built_in
from nfvpyomo.schema import Must, Natural, checked, keywords, whole
from nfvpyomo.studies.ratios import gives_bound
from nfvpyomo.studies.tasks import Planner, Progress, Task

MOST_RUNS = 1_000_000
AVERAGED = ("total_cost", "ratio_to_bound", "ratio_low", "ratio_high", "seconds", "forecast_error")
PAIRED = ("over_baseline", "minus_baseline")

_MANY = 50  # scenarios, which take long enough to draw for progress to be shown
_NESTED = ("settings", "solver_options", "nlp_solver_options")
_TAKEN = re.compile(
    r"seed|label|status|message|runs|failed|pending|folder|violations|(lower_)?bound(_from)?"
    r"|(infeasible|repaired)_slots|(nlp_)?solver_used|.*_(cost|baseline)"
)
_Name = Annotated[str, Must("a name in quotation marks", bool)]
_Names = Annotated[_Name | list[_Name], Must("one or a list of names in quotation marks")]
_Seeds = Annotated[
    Annotated[int, whole(1, MOST_RUNS)] | list[Natural],
    Must(f"a count from 1 to {MOST_RUNS:,}, or a list of whole numbers, 0 or more"),
]
_Code = Annotated[str, Must("FILE:NAME", lambda text: text.rpartition(":")[0])]


@dataclass(frozen=True)
class _File:
    """The keys at the top of the file."""

    format: int = FORMAT
    name: str = ""
    scenario: _Names | None = None
    slots: int | list[int] | None = None
    algorithms: _Names = field(default_factory=lambda: list(BY_DEFAULT))
    seeds: _Seeds = 1
    ratios: bool = True
    baseline: _Name | None = None
    keep_plans: bool = False
    generate: dict[str, Any] = field(default_factory=dict)
    options: dict[str, Any] = field(default_factory=dict)
    metrics: dict[str, Any] = field(default_factory=dict)
    labels: dict[str, Any] = field(default_factory=dict)
    figure: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Figure:
    """The keys of [figure]."""

    x: str | None = None
    y: str | None = None
    series: str | None = None
    title: str = ""
    x_label: str = ""
    y_label: str = ""
    log_x: bool = False
    kind: Literal["line", "bar"] | None = None


_TOP = [key.name for key in fields(_File)]
_TABLES = {
    "generate": [key for key in inspect.signature(generate).parameters if key != "name"],
    "options": [key.name for key in fields(Options) if key.name not in ("seed", "verbose")],
    "figure": [key.name for key in fields(Figure)],
}


class Study:
    """From a file's content, whose paths are relative to `file`."""

    def __init__(self, content: Mapping[str, Any], file: Path) -> None:
        with located(file):
            top = _checked_file(content)
            self.file, self.content, self.name = file, content, top.name or file.stem
            self.ratios, self.keep_plans, self.figure = top.ratios, top.keep_plans, top.figure
            baselines = expanded(top.baseline) if top.baseline else []
            if len(baselines) > 1:
                raise InputError(f"baseline must be one algorithm, not {len(baselines)}.")
            self.baseline = baselines[0] if baselines else None
            listed = _alternatives("algorithms", top.algorithms)
            self.algorithms = _alternatives("algorithms", [x for y in listed for x in expanded(y)])
            self.algorithms += [name for name in baselines if name not in self.algorithms]
            if top.ratios and not any(map(gives_bound, self.algorithms)):
                self.algorithms.append("offline-lp")
            seeds = list(range(top.seeds)) if isinstance(top.seeds, int) else top.seeds
            self.seeds = _alternatives("seeds", seeds)
            self.metrics = {k: checked(f"[metrics] {k}", x, _Code) for k, x in top.metrics.items()}
            self.labels = {k: checked(f"[labels] {k}", x, _Name) for k, x in _flattened(top.labels)}
            self._settings = {key: _alternatives(name, given) for key, name, given in _keys(top)}
            self.size = prod(map(len, self._settings.values())) * len(self.seeds)  # per algorithm
            # The values of each setting, and of those that vary or are drawn, by their columns.
            self.columns = {_column(key): values for key, values in self._settings.items()}
            drawn = top.figure.get("x"), top.figure.get("series")
            self.axes = {name: x for name, x in self.columns.items() if len(x) > 1 or name in drawn}
            keys = (key for name in self.algorithms for key in parse(name)[1] if key != "label")
            self.parameters = {f"parameters.{key}": key for key in keys}
            # What table.csv has means of, but for the kinds of cost, which only the runs tell.
            self.measures = [*AVERAGED, *METRICS, *self.metrics, *(PAIRED if top.baseline else ())]
            self._check()

    def is_measure(self, name: str) -> bool:
        return name not in self.columns and (name in self.measures or name.endswith("_cost"))

    def points(self) -> Iterator[tuple[dict[str, Any], dict[str, Any]]]:
        """Each combination of values: the axes' cells, and all values nested as in the file."""
        for values in product(*self._settings.values()):
            given: dict[str, Any] = {}
            for (*tables, key), value in zip(self._settings, values, strict=True):
                reduce(lambda table, name: table.setdefault(name, {}), tables, given)[key] = value
            cells = zip(self.columns, map(as_cell, values), strict=True)
            yield {column: cell for column, cell in cells if column in self.axes}, given

    def _check(self) -> None:
        if (runs := self.size * len(self.algorithms)) > MOST_RUNS:
            raise InputError(f"its lists span {runs:,} runs, and the most is {MOST_RUNS:,}.")
        settings = [*self.columns, "algorithm", *self.parameters]
        values = [str(as_cell(value)) for each in self.columns.values() for value in each]
        names = [*self.algorithms, *(parse(name)[0] for name in self.algorithms), *values]
        for name in self.labels.keys() - {*names, *settings}:
            if not self.is_measure(name):
                hint = suggestion(name, [*names, *settings, *self.measures])
                raise InputError(f"[labels] {name}: is no algorithm, column or value here.{hint}")
        for name in self.metrics:
            if name in (*settings, *AVERAGED, *METRICS) or _TAKEN.fullmatch(name):
                raise InputError(f"[metrics] {name}: the tables have a column of that name.")
        choices = {"x": settings + self.measures, "y": self.measures, "series": settings}
        for key, known in choices.items():
            name = self.figure.get(key, known[0])
            if name not in known and (key == "series" or not self.is_measure(name)):
                raise InputError(
                    f"[figure] {key} is '{name}', which the study does not have."
                    f"{suggestion(name, known)} Choose from {', '.join(known)}."
                )


class Row(NamedTuple):
    """A row of runs.csv. Rows that must come out the same have tasks with the same key."""

    point: int
    axes: dict[str, Any]
    label: str
    task: Task


class Scenarios:
    """Each is read or drawn once."""

    def __init__(self, sources: Sources) -> None:
        self.sources = sources
        self._made: dict[str, Scenario] = {}
        self.read: dict[str, Scenario] = {}  # those from files, whole, by the name that was given

    def at(self, given: Mapping[str, Any], seed: int) -> Scenario:
        """A seed under [generate] wins over the run's."""
        source, slots = given.get("scenario"), given.get("slots")
        arguments = {} if source else {"seed": seed} | given.get("generate", {})
        if (key := repr((source, slots, arguments))) not in self._made:
            scenario = self._read(source) if source else self._draw(arguments)
            self._made[key] = scenario if slots is None else scenario.first(slots)
        return self._made[key]

    def _read(self, source: str) -> Scenario:
        if is_built_in(source) and not self.sources.has(source):
            return built_in(source)
        if source not in self.read:
            self.read[source] = read_scenario(self.sources.path(source))
        return self.read[source]

    def _draw(self, arguments: Mapping[str, Any]) -> Scenario:
        with located("[generate]"):
            files: dict[str, Any] = {
                key: self.sources.data(given).path
                for key, given in arguments.items()
                if key in FILE_ARGUMENTS and isinstance(given, str) and given
                if key != "topology" or Path(given).suffix or self.sources.path(given).is_file()
            }
            return generate(**{**arguments, **files})


def rows_of(study: Study, scenarios: Scenarios, progress: Progress) -> Iterator[Row]:
    planner = Planner(scenarios.sources, study.keep_plans, study.metrics)
    with located("algorithms"):
        algorithms = {name: planner.algorithm(name) for name in study.algorithms}
    for point, (axes, given) in enumerate(study.points()):
        with located("[options]"):
            planner.sources.of_options(options := Options.of(given.get("options", {})))
        labels = {name: _label(study, name, each, options) for name, each in algorithms.items()}
        for name, label in reversed(list(labels.items())):  # figures tell lines apart by them
            if (twins := list(labels.values()).count(label)) > 1:
                labels[name] = f"{label} ({twins})"
        for done, seed in enumerate(study.seeds, point * len(study.seeds) + 1):
            tasks = planner.tasks(scenarios.at(given, seed), replace(options, seed=seed), labels)
            yield from (Row(point, axes, labels[task.algorithm], task) for task in tasks)
            if (total := study.size) >= _MANY:
                progress(f"planning {study.name}", done / total, f"{done}/{total} scenarios")
    planner.refuse_unread_settings()


def as_cell(value: Any) -> Any:
    """A setting's value as the tables show it."""
    if isinstance(value, list):
        return " + ".join(map(str, value)) or "none"
    return str(value).lower() if isinstance(value, bool) else value


def _column(key: tuple[str, ...]) -> str:
    return "scenario_seed" if key == ("generate", "seed") else ".".join(key[1:] or key)


def _checked_file(content: Mapping[str, Any]) -> _File:
    if not 1 <= (version := checked("format", content.get("format", FORMAT), int)) <= FORMAT:
        raise InputError(f"is in format {version}, and this version reads 1 to {FORMAT}.")
    _check_keys(content, _TOP, "the top of the file")
    top = _File(**keywords(_File, content))
    for table, known in _TABLES.items():
        _check_keys(getattr(top, table), known, f"[{table}]")
    with located("[figure]"):
        keywords(Figure, top.figure)
    if ("scenario" in content) == ("generate" in content):
        raise InputError(
            'needs either scenario = "FOLDER" (or a built-in name, or a list of them) or a '
            "[generate] table, and not both."
        )
    if "slots" in content and "generate" in content:
        raise InputError("slots goes under [generate] when the scenarios are generated.")
    return top


def _check_keys(table: Mapping[str, Any], known: Collection[str], place: str) -> None:
    homes: dict[str, Collection[str]] = {"at the top, above the first [table]": _TOP}
    homes |= {f"under [{name}]": keys for name, keys in _TABLES.items()}
    for key in (key for key in table if key not in known):
        hint = suggestion(key, known) or f" It takes {', '.join(known)}."
        if key == "seed":
            hint = " Write seeds = [0, 1, 2] at the top, above the first [table]."
        elif home := next((home for home, keys in homes.items() if key in keys), None):
            hint = f" It goes {home}."
        raise InputError(f"{place} has no key '{key}'.{hint}")


def _alternatives(name: str, given: Any) -> list[Any]:
    if not (values := given if isinstance(given, list) else [given]):
        raise InputError(f"{name} is an empty list, which leaves nothing to run.")
    seen = set()
    for value in values:
        if (plain := repr(value) if isinstance(value, list | dict) else value) in seen:
            raise InputError(f"{name} lists {value!r} twice.")
        seen.add(plain)
    return list(values)


def _keys(top: _File) -> Iterator[tuple[tuple[str, ...], str, Any]]:
    """Those that may be axes: each one's path, its name in a message, and what it is given."""
    for key, given in (("scenario", top.scenario), ("slots", top.slots)):
        if given is not None:
            yield (key,), key, given
    for key, given in top.generate.items():
        yield ("generate", key), f"[generate] {key}", given
    for key, given in top.options.items():
        if key in _NESTED:
            for name, values in _flattened(checked(f"[options] {key}", given, dict)):
                yield ("options", key, name), f"[options.{key}] {name}", values
        elif (key, given) != ("models", []):
            yield ("options", key), f"[options] {key}", given


def _flattened(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """TOML nests a dotted key, which to a solver or a model file is one name."""
    for key, given in table.items():
        if isinstance(given, dict):
            yield from _flattened(given, f"{prefix}{key}.")
        else:
            yield prefix + key, given


def _label(study: Study, name: str, algorithm: Algorithm, options: Options) -> str:
    """A label for a name without parameters stands for that part of it."""
    base = parse(name)[0]
    usual = study.labels.get(base, base) + algorithm.name.removeprefix(algorithm.base)
    label = study.labels.get(name, algorithm.label if "label" in algorithm.parameters else usual)
    return algorithm.describe(options)["label"].replace(algorithm.label, label, 1)
