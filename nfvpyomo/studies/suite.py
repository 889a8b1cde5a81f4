"""A standard suite: a study in which the bounds and the built-in algorithms' rows are shipped."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from nfvpyomo.building.edits.snapshot import package_edits
from nfvpyomo.files import write_json
from nfvpyomo.online.naming import expanded
from nfvpyomo.results.result import FORMAT, has_whole_counts
from nfvpyomo.scenario.suites import FOLDER, suite_scenarios, versioned
from nfvpyomo.studies.ratios import Yardstick, gives_bound, over
from nfvpyomo.studies.sweep import Study, Sweep, Tables

_QUICK = {"gap": 0.01, "time_limit": 60}  # for the searches that give the bounds
_LIMITS = {"small-1": _QUICK, "training-1": _QUICK, "paper-1": {"gap": 0.002, "time_limit": 100}}
_BOUNDS = ("offline", "offline-lp")
_NAMING = ("scenario", "label", "status", "message", "total_cost")
_KINDS = ("whole_counts", "sees_future", "hindsight")


def shipped_rows(suite: str) -> dict[tuple[str, str], dict]:
    """By scenario and algorithm."""
    file = FOLDER / f"{suite}.jsonl"
    lines = file.read_text(encoding="utf-8").splitlines() if file.exists() else []
    return {(row["scenario"], row["algorithm"]): row for row in map(json.loads, lines)}


class Suite(Sweep):
    """The given algorithms are run, even built-in ones. With `afresh`, so are all the others."""

    def __init__(
        self, name: str, given: list[str], out: Path, options: Mapping = {}, afresh: bool = False
    ) -> None:
        name, self._given = versioned(name), [x for text in given for x in expanded(text)]
        shipped = shipped_rows(name)
        others = sorted({x for _, x in shipped}.union(_BOUNDS) - set(self._given))
        content = {"algorithms": self._given + others, "options": {**_LIMITS[name], **options}}
        content |= {"scenario": suite_scenarios(name)}
        super().__init__(Study(content, Path(name)), out)
        if afresh or options.get("models") or package_edits():  # they hold for the paper's model
            shipped = {}
        self._places = {(x.task.scenario.name, x.task.algorithm): x.task.key for x in self._rows}
        own = {key for (_, algorithm), key in self._places.items() if algorithm in self._given}
        taken = ((key, at) for at, key in self._places.items() if at in shipped and key not in own)
        self._shipped = {key: shipped[at] for key, at in taken}
        self._finished |= self._shipped

    def records(self) -> dict[tuple[str, str], dict]:
        """The finished runs, by scenario and algorithm."""
        return {at: self._finished[x] for at, x in self._places.items() if x in self._finished}

    def _write_tables(self) -> Tables:
        """suite.json adds what a ranking needs: each run's kind, and its ratio to that bound."""
        tables, records = super()._write_tables(), self.records()
        found: dict[str, list[dict]] = {row.task.scenario.name: [] for row in self._rows}
        for (name, algorithm), record in records.items():
            found[name].append(record | {"algorithm": algorithm})
        cases = {name: _scenario_cells(name, own) for name, own in found.items()}
        runs = []
        for (*_, task), cells in zip(self._rows, tables.runs, strict=True):
            case, record = cases[task.scenario.name], self._finished.get(task.key, {})
            run = {key: cells[key] for key in _NAMING}
            run |= {key: bool(record.get(key)) for key in _KINDS}
            bound = case["bound" if run["whole_counts"] else "fractional_bound"]
            run["ratio"] = cells["ratio_to_bound"] and over(cells["total_cost"], bound)
            run |= {"given": task.algorithm in self._given, "shipped": task.key in self._shipped}
            runs += [] if gives_bound(task.algorithm) else [run]
        summary = {"name": self.study.name, "scenarios": list(cases.values()), "runs": runs}
        write_json(self._out / "suite.json", {"format": FORMAT} | summary)
        return tables


def _scenario_cells(name: str, records: list[dict]) -> dict[str, Any]:
    regime, traffic, _, *spot = name.split("-")
    known = Yardstick.of(records)
    share = over(known.bound, known.best_plan)
    return {
        "scenario": name,
        "regime": regime,
        "traffic": traffic,
        "prices": "moving" if spot else "fixed",
        "fractional_bound": Yardstick.of(x for x in records if not has_whole_counts(x)).bound,
        "bound": known.bound,
        "best_plan": known.best_plan,
        "gap": None if share is None else max(1 - share, 0.0),
        "error": known.error,
    }
