"""A study's rows: one for each point of its grid, seed and algorithm."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from nfvpyomo.driver.sources import Sources
from nfvpyomo.generation import FILE_ARGUMENTS, generate
from nfvpyomo.online.naming import parse
from nfvpyomo.online.registry import Algorithm
from nfvpyomo.options import Options
from nfvpyomo.scenario import Scenario, read_scenario
from nfvpyomo.scenario.built_in import built_in, is_built_in
from nfvpyomo.studies.sweep.grid import Study, located
from nfvpyomo.studies.sweep.tasks import Planner, Progress, Task

_MANY = 50  # scenarios, which take long enough to draw for progress to be shown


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
    planner = Planner(scenarios.sources, study.metrics, study.keep_plans)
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


def _label(study: Study, name: str, algorithm: Algorithm, options: Options) -> str:
    """A label for a name without parameters stands for that part of it."""
    base = parse(name)[0]
    usual = study.labels.get(base, base) + algorithm.name.removeprefix(algorithm.base)
    label = study.labels.get(name, algorithm.label if "label" in algorithm.parameters else usual)
    return algorithm.describe(options)["label"].replace(algorithm.label, label, 1)
