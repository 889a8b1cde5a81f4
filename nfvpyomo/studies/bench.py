"""Several algorithms on each scenario, with the work that they share done once."""

import logging
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import asdict, dataclass
from functools import partial
from itertools import groupby
from logging.handlers import QueueHandler
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from nfvpyomo.backends.solver import solvers_used
from nfvpyomo.building.routes import full_size
from nfvpyomo.driver.registry import BY_DEFAULT, Algorithm
from nfvpyomo.driver.run import Run
from nfvpyomo.errors import AuditError, InfeasibleError, NfvError, SolverError
from nfvpyomo.files import write_csv, write_json
from nfvpyomo.online.context import Context
from nfvpyomo.options import Options
from nfvpyomo.results.result import Result
from nfvpyomo.scenario import Scenario
from nfvpyomo.sizes import SMALL, WORTH_A_PROCESS
from nfvpyomo.studies.machine import machine
from nfvpyomo.studies.processes import Message, on_processes
from nfvpyomo.studies.ratios import Yardstick

FORMAT = 1

Progress = Callable[[str, float, str], None]  # the task, the share that is done, a few words
_Record = tuple[tuple[int, int], Result, int]  # a task's place, its result, and its exit status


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


@dataclass(frozen=True)
class _Task:
    place: tuple[int, int]  # of its scenario, and of its algorithm
    scenario: Scenario
    algorithm: Any  # as it was given, since a user's code is loaded in the process that runs it
    options: Options


def bench(
    scenarios: Sequence[Scenario],
    algorithms: Sequence[Any] | None,
    options: Options,
    progress: Progress,
    jobs: int | None = 1,
) -> list[Bench]:
    """A run that fails is a row with its reason. Without `jobs`, large runs get all the cores."""
    batches = [
        b for n, case in enumerate(scenarios) for b in _batches(n, case, algorithms, options)
    ]
    if jobs is None:
        large = sum(full_size(case, case.slots) for case in scenarios) > WORTH_A_PROCESS
        jobs = (
            max(1, machine()["cores"] // (options.threads or 1))
            if large and not options.verbose
            else 1
        )
    if jobs == 1 or len(batches) < 2:
        records = [r for batch in _joined(batches) for r in _carry_out(batch, progress)]
    else:
        records = list(_in_parallel(batches, jobs, progress))
    benches = []
    for n, case in enumerate(scenarios):
        own = sorted((record for record in records if record[0][0] == n), key=lambda r: r[0])
        results, statuses = [record[1] for record in own], [record[2] for record in own]
        if Yardstick.of(result.summary for result in results).error is not None:
            statuses.append(AuditError.exit_status)
        benches.append(Bench(case, results, next(filter(None, statuses), 0)))
    return benches


def _batches(
    number: int, scenario: Scenario, algorithms: Sequence[Any] | None, options: Options
) -> list[list[_Task]]:
    """Runs that share work are one batch. A bound is always among the runs."""
    given = list(algorithms or BY_DEFAULT)
    if all(Algorithm.of(each).online for each in given):
        given.append("offline-lp")
    if algorithms is None and full_size(scenario, scenario.slots) <= SMALL:
        given.append("offline")
    chosen = [Algorithm.of(each) for each in given]
    plans_needed = any(each.whole and not each.online for each in chosen)
    batches: dict[int, list[_Task]] = {}
    for n, each in enumerate(chosen):
        together = each.shares_work or (plans_needed and each.whole)
        task = _Task((number, n), scenario, given[n], options)
        batches.setdefault(-1 if together else n, []).append(task)
    return list(batches.values())


def _joined(batches: list[list[_Task]]) -> list[list[_Task]]:
    """One batch for each scenario."""
    tasks = sorted((task for batch in batches for task in batch), key=lambda task: task.place)
    return [list(own) for _, own in groupby(tasks, lambda task: task.place[0])]


def _carry_out(batch: list[_Task], progress: Progress) -> Iterator[_Record]:
    context = Context(batch[0].scenario, batch[0].options, sharing=True)
    for task in batch:
        algorithm = Algorithm.of(task.algorithm)
        told = partial(progress, f"{task.scenario.name}: {algorithm.name}")
        try:
            yield task.place, Run(context, algorithm, told).finish(), 0
        except (SolverError, AuditError, InfeasibleError) as error:
            yield task.place, error.result, error.exit_status


def _in_parallel(batches: list[list[_Task]], jobs: int, progress: Progress) -> Iterator[_Record]:
    said, longest_first = set(), sorted(batches, key=len, reverse=True)
    with closing(on_processes(longest_first, jobs, _work, _lost)) as answers:
        for answer in answers:
            if isinstance(answer, NfvError):
                raise answer
            if not isinstance(answer, Message):
                yield answer
            elif not isinstance(line := answer.content, logging.LogRecord):
                progress(*line)
            elif line.msg not in said:  # each process describes the model files
                said.add(line.msg)
                logging.getLogger("nfvpyomo").log(line.levelno, line.msg)


def _work(batch: list[_Task], send: Callable[[Any], None]) -> Iterator[_Record | NfvError]:
    logger = logging.getLogger("nfvpyomo")
    logger.handlers = [QueueHandler(SimpleNamespace(put_nowait=send))]
    logger.setLevel(logging.INFO)
    try:
        yield from _carry_out(batch, lambda *told: send(told))
    except NfvError as error:
        yield error


def _lost(task: _Task, reason: str) -> NfvError:
    return SolverError(f"{task.scenario.name}: {task.algorithm}: {reason}")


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
