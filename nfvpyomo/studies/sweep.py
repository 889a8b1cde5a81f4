"""A study under way, and its folder: study.json, kept/, the two tables, and each run in runs/.

Its file becomes rows (`grid`), whose `tasks` are done by `workers`, as those of a bench are.
"""

import json
import logging
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from nfvpyomo import files
from nfvpyomo.backends.solver import solvers_used
from nfvpyomo.display import Record, grouped
from nfvpyomo.driver.sources import Sources, keep
from nfvpyomo.errors import InputError, located
from nfvpyomo.online.naming import parse, points
from nfvpyomo.results.kept import remove_report
from nfvpyomo.results.result import FORMAT, is_comparable, read_result, with_hindsight
from nfvpyomo.results.service import METRICS
from nfvpyomo.scenario.reading.sources import parse_toml
from nfvpyomo.studies.grid import AVERAGED, PAIRED, Row, Scenarios, Study, as_cell, rows_of
from nfvpyomo.studies.machine import machine
from nfvpyomo.studies.ratios import NEGATIVE, Yardstick, mean_and_half_width, over
from nfvpyomo.studies.tasks import RESULT_KEYS, Done, Progress, Task, edition, measured, record_of
from nfvpyomo.studies.workers import do_tasks, warning_once

Cells = dict[str, Any]


class Tables:
    """`runs` holds the rows of runs.csv, and `means` those of table.csv."""

    def __init__(self, rows: list[Row], finished: Mapping[str, Cells], study: Study) -> None:
        records = [
            (finished.get(task.key) or record_of(task, status="pending"))
            | {"algorithm": task.algorithm, "problem": task.problem}
            for *_, task in rows
        ]
        # Every ε, solver and rounding seed adds what it found out about its problem.
        problems = grouped(records, "problem") if study.ratios else {}
        found = {problem: Yardstick.of(own) for problem, own in problems.items()}
        yardsticks = {key: x for key, x in found.items() if x.bound is not None or x.error}
        costs, metrics = cost_names(records), [*METRICS, *study.metrics]
        hindsight = {record["algorithm"] for record in records if record.get("hindsight")}
        self.axes, self.runs, over_seeds = list(study.axes), list[Cells](), defaultdict(list)
        for (point, axes, label, task), record in zip(rows, records, strict=True):
            yardstick = yardsticks.get(task.problem, Yardstick())
            if yardstick.error and record["lower_bound"] is not None:
                record = record | {"status": "failed", "message": yardstick.error}
            if yardstick.negative and not record["message"]:
                record = record | {"message": NEGATIVE}
            cells = axes | {"seed": task.options.seed, "algorithm": task.algorithm}
            cells["label"] = with_hindsight(label) if task.algorithm in hindsight else label
            cells |= parameter_cells(task.algorithm, study.parameters.values())
            cells |= run_cells(record, yardstick, costs, metrics)
            if study.keep_plans:
                cells["folder"] = f"runs/{task.key}" if record["costs"] else None
            self.runs.append(cells)
            over_seeds[point, task.algorithm].append(cells)
        paired = _pair(rows, records, self.runs, study) if study.baseline else []
        naming = [*self.axes, "algorithm", "label", *study.parameters]
        more = [*(f"{name}_cost" for name in costs), *metrics, *paired]
        self.means = [_mean_cells(naming, group, more) for group in over_seeds.values()]

    @property
    def exit_status(self) -> int:
        return int(any(run["status"] == "failed" for run in self.runs))


def cost_names(runs: Iterable[Record]) -> list[str]:
    return list(dict.fromkeys(name for run in runs for name in run["costs"]))


def run_cells(record: Record, yardstick: Yardstick, costs: list[str], metrics: list[str]) -> Cells:
    """What a bench and a study both show of a run."""
    return (
        {key: record[key] for key in ("status", "message", "total_cost")}
        | {f"{name}_cost": record["costs"].get(name) for name in costs}
        | {"lower_bound": record["lower_bound"]}
        | {"bound": yardstick.bound, "bound_from": yardstick.bound_from}
        | yardstick.ratios(record)
        | {key: record[key] for key in ("infeasible_slots", "repaired_slots", "seconds")}
        | {"violations": len(record.get("violations") or ())}
        | solvers_used(record)
        | {"forecast_error": record.get("forecast_error")}
        | {name: record["metrics"].get(name) for name in metrics}
    )


def parameter_cells(algorithm: str, keys: Iterable[str]) -> Cells:
    (given,) = points(parse(algorithm)[1])
    return {f"parameters.{key}": as_cell(given.get(key)) for key in keys}


def reasons(runs: Sequence[Record]) -> list[str]:
    """Why runs have no cost or no ratio, with one example for each algorithm."""
    remarked = [run for run in runs if run["total_cost"] is None or run["message"]]
    return [
        f"{label}: {len(own)} run(s) {status}."
        + (f" The first: {own[0]['message']}" if own[0]["message"] else "")
        for (label, status), own in grouped(remarked, "label", "status").items()
    ]


def _pair(rows: list[Row], records: list[Cells], runs: list[Cells], study: Study) -> list[str]:
    """Set each run against the baseline's of the same point and seed. Gives the new columns."""
    named = filter(study.is_measure, (study.figure.get(axis, "") for axis in "xy"))
    drawn = [name for name in named if name not in ("total_cost", *PAIRED)]
    ratios = {"over_baseline": "total_cost"} | {f"{name}_over_baseline": name for name in drawn}
    sound = [run if is_comparable(x) else {} for run, x in zip(runs, records, strict=True)]
    baselines = {
        (row.point, row.task.options.seed): run
        for row, run in zip(rows, sound, strict=True)
        if row.task.algorithm == study.baseline
    }
    for row, run, own in zip(rows, runs, sound, strict=True):
        baseline = baselines[row.point, row.task.options.seed]
        run |= {column: over(own.get(name), baseline.get(name)) for column, name in ratios.items()}
        cost, other = own.get("total_cost"), baseline.get("total_cost")
        run["minus_baseline"] = None if cost is None or other is None else cost - other
    return [*ratios, "minus_baseline"]


def _mean_cells(naming: list[str], runs: list[Cells], more: list[str]) -> Cells:
    """A mean needs every seed: the seeds that happen to succeed are not a fair sample."""
    pending = sum(run["status"] == "pending" for run in runs)
    costless = sum(run["total_cost"] is None for run in runs)

    def means(names: Sequence[str]) -> Cells:
        cells: Cells = {}
        for name in names:
            values = [run[name] for run in runs]
            estimate = (None, None) if costless or None in values else mean_and_half_width(values)
            cells[f"{name}_mean"], cells[f"{name}_ci95"] = estimate
        return cells

    solvers = {
        column: "; ".join(sorted({run[column] for run in runs} - {None})) or None
        for column in solvers_used({})
    }
    cells = {key: runs[0][key] for key in naming}
    cells |= {"runs": len(runs), "failed": costless - pending, "pending": pending}
    return cells | means(AVERAGED) | solvers | means(more)


def read_study(file: str | Path) -> Study:
    """Read a study's TOML file, to hand to `Sweep`."""
    return Study(parse_toml(Path(file)), Path(file))


class Sweep:
    """A study under way. Making one checks the study, and looks for its saved runs.

    Only `finish` writes files.
    """

    def __init__(
        self,
        study: Study,
        out: str | Path,
        reuse: Sequence[Path] = (),
        *,
        progress: Progress = lambda *_: None,
        sources: Sources | None = None,
    ) -> None:
        self.study, self._out, self._reuse = study, Path(out), list(map(Path, reuse))
        self._scenarios = Scenarios(sources := sources or Sources(study.file.parent))
        with located(study.file), warning_once():
            self._rows = list(rows_of(study, self._scenarios, progress))
        self._kept = keep(json.loads(json.dumps(study.content, default=str)), sources.files)
        self._tasks: dict[str, Task] = {}
        self._finished: dict[str, dict[str, Any]] = {}  # the records, by key
        self._unsaved: list[Done] = []  # runs from other studies, or measured again
        for task in (row.task for row in self._rows if row.task.key not in self._tasks):
            self._tasks[task.key] = task
            self._load(task)

    @property
    def missing(self) -> list[Task]:
        return [task for key, task in self._tasks.items() if key not in self._finished]

    def outline(self) -> str:
        study, rows, distinct = self.study, len(self._rows), len(self._tasks)
        factors = [f"{len(values)} {column}" for column, values in study.axes.items()]
        factors += [f"{len(study.algorithms)} algorithm(s)", f"{len(study.seeds)} seed(s)"]
        shared = f", {distinct} of them distinct" if distinct < rows else ""
        return (
            f"{study.name}: {rows} runs ({' × '.join(factors)}){shared}. "
            f"{len(self._finished)} saved, {len(self.missing)} to do."
        )

    def remarks(self) -> list[str]:
        """Why saved runs are not taken over, where the cause is not in the user's own files."""
        remarks = [
            f"{folder} was last run by nfvpyomo {other}, and this is {edition()}, whose equations "
            "or defaults may differ. So that edition's runs are done again."
            for folder in (self._out, *self._reuse)
            if (other := _other_edition(folder))
        ]
        if archive := self._archive():
            remarks[0] += (
                f" Their files stay in {self._out / 'runs'}, and their tables are kept in "
                f"{next(iter(archive)).parent}, where `nfvpyomo report` reads them."
            )
        return remarks

    def finish(
        self,
        jobs: int | None = None,
        scheduler: str | None = None,
        force: bool = False,
        progress: Progress = lambda study, share, text: None,
    ) -> Tables:
        """Do the missing runs: in this process, on `jobs` others, or on a Dask cluster.

        The answer's `runs` and `means` hold the rows of runs.csv and table.csv, as dicts.
        """
        if jobs is not None and scheduler is not None:
            raise InputError("give --jobs or --scheduler, not both.")
        if jobs is not None and jobs < 1:
            raise InputError(f"--jobs must be 1 or more, not {jobs}.")
        with files.writing(self._out, self._kept.originals, join=True):
            self._claim(force)
            self._write_tables()  # a kill must not leave an earlier grid's tables
            try:
                while self._unsaved:
                    self._save(self._unsaved.pop())
                with closing(do_tasks(self.missing, lambda *_: None, jobs, scheduler)) as runs:
                    for done in runs:
                        self._save(done)
                        self._tell(progress)
            finally:
                tables = self._write_tables()
        return tables

    def _load(self, task: Task) -> None:
        """A saved run that failed, or whose file is damaged, is still to be done."""
        lacks_plan = task.keep_plan and not (self._out / f"runs/{task.key}/summary.json").exists()
        for folder in (self._out, *self._reuse):
            record = stored(folder / "runs" / f"{task.key}.json")
            whole = record.get("key") == task.key and record.keys() >= set(RESULT_KEYS)
            if not whole or record["status"] == "failed":
                continue
            with suppress(InputError):
                done = Done(record)
                if lacks_plan or not record["measured_by"].items() >= task.metric_hashes.items():
                    done = measured(task, read_result(folder / "runs" / task.key))
                if folder != self._out or done.record is not record:
                    self._unsaved.append(done)
                self._finished[task.key] = done.record
                return

    def _save(self, done: Done) -> None:
        key = done.record["key"]
        if done.result is not None:
            done.result.write(self._out / "runs" / key, force=True)
        files.write_json(self._out / "runs" / f"{key}.json", done.record)
        self._finished[key] = done.record

    def _tell(self, progress: Progress) -> None:
        done, total = len(self._finished), len(self._tasks)
        failed = sum(record["status"] == "failed" for record in self._finished.values())
        text = f"{done}/{total} runs" + (f", {failed} failed" if failed else "")
        progress(self.study.name, done / total, text)

    def _claim(self, force: bool) -> None:
        """Take an empty folder, or one that holds this study."""
        out, own = self._out, self.study.name
        if force or not (out / "study.json").is_file():
            files.claim_folder(out, force)
        elif (name := files.read_json(out / "study.json", FORMAT).get("name")) != own:
            raise InputError(
                f"{out}: holds the study '{name}', not '{own}'. Choose another folder, or pass "
                "--force to replace its tables."
            )
        for remark in self.remarks():
            logging.getLogger("nfvpyomo").warning(remark)
        for file, content in self._archive().items():
            files.write_atomically(file, content)
        remove_report(out)
        earlier = stored(out / "study.json")
        self._describe()  # first, so that after a kill the folder is known as this study's
        self._kept.write(out, earlier, self._scenarios.read)

    def _archive(self) -> dict[Path, bytes]:
        """Another edition's tables, in a folder named by content, so that none is ever replaced."""
        if (other := _other_edition(self._out)) is None:
            return {}
        paths = [self._out / name for name in ("runs.csv", "table.csv", "study.json")]
        tables = {file.name: file.read_bytes() for file in paths if file.is_file()}
        folder = re.sub(r"[^\w.+]", "_", other)[:60] + "-" + files.digest(tables)[:6]
        return {self._out / "earlier" / folder / name: text for name, text in tables.items()}

    def _write_tables(self) -> Tables:
        tables = Tables(self._rows, self._finished, self.study)
        self._describe()
        files.write_records(self._out / "runs.csv", tables.runs)
        files.write_records(self._out / "table.csv", tables.means)
        return tables

    def _describe(self) -> None:
        used = (x for record in self._finished.values() for x in record.get("solvers", {}).values())
        solvers = {
            f"{x['name']} {x['version']}": {"label": x["name"]}
            | {fact: x[fact] for fact in ("version", "origin")}
            for x in used
        }
        content = {"format": FORMAT, "name": self.study.name, "axes": list(self.study.axes)}
        for key in ("figure", "labels", "baseline", "algorithms", "seeds"):
            content[key] = getattr(self.study, key)
        made = {"edition": edition(), "machine": machine(), "solvers": solvers}
        files.write_json(self._out / "study.json", content | self._kept.entries | made)


def stored(file: Path) -> dict[str, Any]:
    """What one of our JSON files holds, or nothing if it is absent or damaged."""
    with suppress(InputError):
        return files.read_json(file, FORMAT)
    return {}


def _other_edition(folder: Path) -> str | None:
    found = stored(folder / "study.json").get("edition", edition())
    return None if found == edition() else str(found)
