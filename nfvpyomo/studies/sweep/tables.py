"""The columns of a run, and a study's two tables: a row for each run, and the means over seeds."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from nfvpyomo.backends.solver import solvers_used
from nfvpyomo.display import Record
from nfvpyomo.online.naming import parse, points
from nfvpyomo.results.result import is_comparable, with_hindsight
from nfvpyomo.results.service import METRICS
from nfvpyomo.studies.ratios import NEGATIVE, Yardstick, mean_and_half_width, over
from nfvpyomo.studies.sweep.grid import AVERAGED, PAIRED, Row, Study, as_cell
from nfvpyomo.studies.sweep.runs import record_of

Cells = dict[str, Any]


class Tables:
    """`runs` holds the rows of runs.csv, and `means` those of table.csv."""

    def __init__(self, rows: list[Row], finished: Mapping[str, Cells], study: Study) -> None:
        records = [
            finished.get(row.task.key) or record_of(row.task, status="pending") for row in rows
        ]
        both = list(zip(rows, records, strict=True))
        yardsticks = _yardsticks(both) if study.ratios else {}
        costs, metrics = cost_names(records), [*METRICS, *study.metrics]
        hindsight = {row.task.algorithm for row, record in both if record.get("hindsight")}
        self.axes, self.runs, over_seeds = list(study.axes), list[Cells](), defaultdict(list)
        for (point, axes, label, task), record in both:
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
    messages = {(run["label"], run["status"]): run["message"] for run in reversed(remarked)}
    return [
        f"{label}: {count} run(s) {status}." + (f" The first: {first}" if first else "")
        for (label, status), count in Counter((x["label"], x["status"]) for x in remarked).items()
        for first in [messages[label, status]]
    ]


def _yardsticks(runs: list[tuple[Row, Cells]]) -> dict[str, Yardstick]:
    """For each problem that has a bound. Every ε, solver and rounding seed adds what it found."""
    found = defaultdict(list)
    for row, record in runs:
        found[row.task.problem].append(record | {"algorithm": row.task.algorithm})
    yardsticks = {problem: Yardstick.of(summaries) for problem, summaries in found.items()}
    return {key: each for key, each in yardsticks.items() if each.bound is not None or each.error}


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
