"""Several algorithms on one scenario, with the work that they share done once."""

import re
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Any

from nfvpyomo.backends.solver import solvers_used
from nfvpyomo.building.routes import full_size
from nfvpyomo.driver.registry import BY_DEFAULT, Algorithm
from nfvpyomo.driver.run import Run
from nfvpyomo.errors import AuditError, InfeasibleError, SolverError
from nfvpyomo.files import write_csv, write_json
from nfvpyomo.online.context import Context
from nfvpyomo.options import Options
from nfvpyomo.results.result import Result
from nfvpyomo.scenario import Scenario
from nfvpyomo.sizes import SMALL
from nfvpyomo.studies.machine import machine
from nfvpyomo.studies.ratios import Yardstick

FORMAT = 1

Progress = Callable[[str, float, str], None]  # the task, the share that is done, a few words


@dataclass(frozen=True)
class Bench:
    scenario: Scenario
    results: list[Result]
    exit_status: int  # that of the first run to stop early, or of a bound above a plan

    @property
    def yardstick(self) -> Yardstick:
        return Yardstick.of(result.summary for result in self.results)

    @property
    def cost_names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for result in self.results for name in result.cost_names))

    def rows(self) -> list[dict[str, Any]]:
        yardstick = self.yardstick
        return [
            {key: s[key] for key in ("scenario", "slots", "algorithm", "label", "status", "costs")}
            | {"whole_counts": s["whole_counts"]}
            | {key: s[key] for key in ("total_cost", "lower_bound")}
            | yardstick.ratios(s)
            | {"bound": yardstick.bound, "bound_from": yardstick.bound_from}
            | {
                key: s.get(key)
                for key in ("infeasible_slots", "repaired_slots", "seconds", "message")
            }
            | {"violations": len(s.get("violations") or ())}
            | solvers_used(s)
            for s in (result.summary for result in self.results)
        ]


def bench(
    scenario: Scenario, algorithms: Sequence[Any] | None, options: Options, progress: Progress
) -> Bench:
    """A run that fails is a row with its reason. A bound is always among the runs."""
    chosen = [Algorithm.of(given) for given in algorithms or BY_DEFAULT]
    if all(algorithm.online for algorithm in chosen):
        chosen.append(Algorithm.of("offline-lp"))
    if algorithms is None and full_size(scenario, scenario.slots) <= SMALL:
        chosen.append(Algorithm.of("offline"))
    context = Context(scenario, options, sharing=True)
    results, exit_status = [], 0
    for algorithm in chosen:
        try:
            task = partial(progress, f"{scenario.name}: {algorithm.name}")
            results.append(Run(context, algorithm, task).finish())
        except (SolverError, AuditError, InfeasibleError) as error:
            results.append(error.result)
            exit_status = exit_status or error.exit_status
    contradicted = Yardstick.of(result.summary for result in results).error is not None
    return Bench(scenario, results, exit_status or AuditError.exit_status * contradicted)


def bench_summary(benches: list[Bench]) -> dict[str, Any]:
    """What bench.json holds. Each run's `folder` is relative to it."""
    runs, scenarios, folders, inputs = [], [], set(), {}
    for each in benches:
        yardstick, last = each.yardstick, each.results[-1].summary
        scenarios.append(
            {key: last[key] for key in ("scenario", "slots", "scenario_hash", "notes")}
            | asdict(yardstick)
            | {"explanation": yardstick.explanation()}
        )
        for row in each.rows():
            folder = re.sub(r"[^\w-]+", "_", f"{row['scenario'][:60]}-{row['algorithm'][:60]}")
            while folder.casefold() in folders:
                folder += "_"
            folders.add(folder.casefold())
            runs.append(row | {"scenario_number": len(scenarios), "folder": f"runs/{folder}"})
        inputs = {key: last[key] for key in ("seed", "options", "models", "solvers")}
    return {"format": FORMAT, "scenarios": scenarios, "runs": runs, "machine": machine()} | inputs


def write_bench(benches: list[Bench], summary: dict[str, Any], folder: Path) -> None:
    results = [result for each in benches for result in each.results]
    rows = []
    for result, run in zip(results, summary["runs"], strict=True):
        result.write(folder / run["folder"], force=True)
        costs = {f"{name}_cost": cost for name, cost in run["costs"].items()}
        rows.append({key: value for key, value in run.items() if key != "costs"} | costs)
    header = list(dict.fromkeys(key for row in rows for key in row))
    write_csv(folder / "bench.csv", header, [[row.get(key) for key in header] for row in rows])
    write_json(folder / "bench.json", summary)
