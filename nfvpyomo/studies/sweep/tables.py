"""A study's two tables: a row for each run, and the means over seeds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import inf, sqrt
from pathlib import Path
from statistics import mean, stdev
from typing import Any

from scipy.special import stdtrit

from nfvpyomo.backends.solver import solvers_used
from nfvpyomo.files import write_csv
from nfvpyomo.studies.ratios import Yardstick
from nfvpyomo.studies.sweep.batches import Record, without_result
from nfvpyomo.studies.sweep.planning import Row

AVERAGED = ("total_cost", "ratio_to_bound", "ratio_low", "ratio_high", "seconds", "forecast_error")

Cells = dict[str, Any]


@dataclass(frozen=True)
class Tables:
    axes: list[str]
    runs: list[Cells]  # runs.csv
    means: list[Cells]  # table.csv

    @classmethod
    def of(cls, rows: list[Row], finished: Mapping[str, Record], ratios: bool) -> "Tables":
        records = [
            finished.get(row.task.key) or without_result(row.task, "pending") for row in rows
        ]
        yardsticks = _yardsticks(rows, records) if ratios else {}
        costs = list(dict.fromkeys(name for record in records for name in record["costs"]))
        runs = [
            _run_cells(row, record, costs, yardsticks.get(row.task.problem_key, Yardstick.of([])))
            for row, record in zip(rows, records, strict=True)
        ]
        over_seeds: dict[tuple[int, str], list[Cells]] = {}
        for row, cells in zip(rows, runs, strict=True):
            over_seeds.setdefault((row.point, row.algorithm), []).append(cells)
        axes = list(rows[0].axes)
        return cls(axes, runs, [_mean_cells(axes, group) for group in over_seeds.values()])

    def write(self, folder: Path) -> None:
        for name, table in (("runs", self.runs), ("table", self.means)):
            write_csv(folder / f"{name}.csv", list(table[0]), [list(r.values()) for r in table])


def mean_and_half_width(values: Sequence[float]) -> tuple[float, float | None]:
    """The mean, and half the width of its 95% interval by Student's t."""
    count = len(values)
    if count == 1:
        return values[0], None
    return mean(values), float(stdtrit(count - 1, 0.975)) * stdev(values) / sqrt(count)


def _yardsticks(rows: list[Row], records: list[Record]) -> dict[str, Yardstick]:
    """For each problem that has a bound. Every ε, solver and rounding seed adds what it found."""
    found: dict[str, list[Record]] = {}
    for row, record in zip(rows, records, strict=True):
        gap = inf if record.get("gap") is None else record["gap"]
        summary = record | {"algorithm": row.algorithm, "gap": gap}
        found.setdefault(row.task.problem_key, []).append(summary)
    yardsticks = {problem: Yardstick.of(summaries) for problem, summaries in found.items()}
    return {
        problem: each
        for problem, each in yardsticks.items()
        if each.bound is not None or each.error
    }


def _run_cells(row: Row, record: Record, costs: list[str], yardstick: Yardstick) -> Cells:
    if yardstick.error and record["lower_bound"] is not None:
        record = record | {"status": "failed", "message": yardstick.error}
    return (
        row.axes
        | {"seed": row.seed, "algorithm": row.algorithm, "label": row.label}
        | {key: record[key] for key in ("status", "message", "total_cost")}
        | {f"{name}_cost": record["costs"].get(name) for name in costs if name != "total"}
        | {"lower_bound": record["lower_bound"]}
        | {"bound": yardstick.bound, "bound_from": yardstick.bound_from}
        | yardstick.ratios(record)
        | {key: record[key] for key in ("infeasible_slots", "repaired_slots", "seconds")}
        | {"violations": len(record.get("violations") or ())}
        | solvers_used(record)
        | {"forecast_error": record.get("forecast_error")}
    )


def _mean_cells(axes: list[str], runs: list[Cells]) -> Cells:
    """A mean needs every seed: the seeds that happen to succeed are not a fair sample."""
    pending = sum(run["status"] == "pending" for run in runs)
    costless = sum(run["total_cost"] is None for run in runs)
    cells = {key: runs[0][key] for key in (*axes, "algorithm", "label")}
    cells |= {"runs": len(runs), "failed": costless - pending, "pending": pending}
    for name in AVERAGED:
        values = [run[name] for run in runs]
        estimate = (None, None) if costless or None in values else mean_and_half_width(values)
        cells[f"{name}_mean"], cells[f"{name}_ci95"] = estimate
    for column in solvers_used({}):
        cells[column] = "; ".join(sorted({run[column] for run in runs} - {None})) or None
    return cells
