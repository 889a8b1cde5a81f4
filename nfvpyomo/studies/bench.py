"""Several algorithms on each scenario: a study of one point, which keeps every plan."""

import re
from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, NamedTuple

from nfvpyomo.building.routes import full_size
from nfvpyomo.display import Column, Record, as_text
from nfvpyomo.driver.sources import Sources, defined, keep
from nfvpyomo.errors import AuditError, InputError, SolverError
from nfvpyomo.files import claim_folder, refuse_inputs, write_json, write_records
from nfvpyomo.online.naming import expanded, parse
from nfvpyomo.online.registry import BY_DEFAULT
from nfvpyomo.options import Options
from nfvpyomo.results.kept import remove_report
from nfvpyomo.results.result import FORMAT, Result, read_result
from nfvpyomo.results.service import METRICS
from nfvpyomo.scenario import Scenario
from nfvpyomo.scenario.writing import refuse_scenario_as_input
from nfvpyomo.sizes import SMALL, WORTH_A_PROCESS
from nfvpyomo.studies.machine import machine
from nfvpyomo.studies.ratios import Yardstick, gives_bound, interval_text
from nfvpyomo.studies.sweep import cost_names, parameter_cells, run_cells, stored
from nfvpyomo.studies.tasks import Done, Planner, Progress, Task, measured
from nfvpyomo.studies.workers import do_tasks

_NAMING = ("scenario", "slots", "algorithm", "label", "status", "whole_counts")
_FIRST_COLUMNS = (
    *(*_NAMING, "total_cost", "lower_bound", "ratio_to_bound", "ratio_low", "ratio_high", "bound"),
    *("bound_from", "infeasible_slots", "repaired_slots", "seconds", "message", "violations"),
    *("solver_used", "nlp_solver_used", "scenario_number", "folder"),
)


class Finished(NamedTuple):
    """The finished runs on one scenario."""

    scenario: Scenario
    results: list[Result]
    rows: list[dict[str, Any]]
    yardstick: Yardstick

    @property
    def exit_status(self) -> int:
        """That of the first run to stop early, or of a bound above a plan."""
        statuses = (result.summary.get("exit_status") for result in self.results)
        return next(filter(None, statuses), AuditError.exit_status * bool(self.yardstick.error))


class Bench:
    """A bench under way. With `out`, each run is saved there as it ends."""

    def __init__(
        self,
        scenarios: Sequence[Scenario],
        algorithms: Sequence[str] | None,
        options: Options,
        out: Path | None = None,
        sources: Sources | None = None,
    ) -> None:
        self._options, self._out, sources = options, out, sources or Sources()
        planner = Planner(sources, keep_plans=True)
        self._tasks = [_tasks(planner, case, algorithms, options) for case in scenarios]
        planner.refuse_unread_settings()
        self._scenarios = {f"scenario {n}": case for n, case in enumerate(scenarios, 1)}
        names = {"algorithms": algorithms, "scenarios": [*self._scenarios]}
        self.kept = keep(defined([], options) | names, sources.files)
        self._earlier: dict[str, Any] = {}  # the bench.json that this one replaces
        self._folders: dict[Task, str] = {}
        for task in (task for own in self._tasks for task in own):
            name = f"{task.scenario.name[:60]}-{planner.algorithm(task.algorithm).name[:60]}"
            folder = "runs/" + re.sub(r"[^\w-]+", "_", name)
            while folder.casefold() in map(str.casefold, self._folders.values()):
                folder += "_"
            self._folders[task] = folder
        self._done: dict[Task, tuple[Record, Result]] = {}

    @property
    def missing(self) -> list[Task]:
        return [task for task in self._folders if task not in self._done]

    def claim(self, force: bool, resume: bool) -> None:
        """The same command goes on with an unfinished bench, as `resume` does with any."""
        assert self._out is not None
        self._earlier = earlier = stored(self._out / "bench.json")
        if earlier.get("pending") and not (force or resume):
            resume = earlier.get("keys") == [task.key for task in self._folders]
            if not resume:
                raise InputError(
                    f"{self._out}: holds an unfinished bench with other inputs. Pass --resume to "
                    "take over the runs that are the same, or --force to start afresh."
                )
        claim_folder(self._out, force or (resume and bool(earlier)))
        for folder in self._folders.values():
            refuse_scenario_as_input(self._out / folder / "inputs")
            refuse_inputs((self._out / folder).glob("kept/**/*"))
        for task, folder in self._folders.items() if resume else ():
            with suppress(InputError):
                result = read_result(self._out / folder)
                if result.summary.get("key") == task.key and result.status != "failed":
                    self._done[task] = measured(task, result).record, result

    def finish(self, progress: Progress, jobs: int | None) -> list[Finished]:
        """A run that fails is a row with its reason. Without `jobs`, large runs get all cores."""
        if jobs is None:
            size = sum(full_size(own[0].scenario, own[0].scenario.slots) for own in self._tasks)
            large = size > WORTH_A_PROCESS and not self._options.verbose
            jobs = max(1, machine()["cores"] // (self._options.threads or 1)) if large else 1
        tasks = {task.key: task for task in self.missing}
        apart = jobs > 1 and len({task.batch for task in tasks.values()}) > 1
        # In one process, even a search shares the other runs' pass of ORFA.
        todo = [x if apart else replace(x, batch=str(id(x.scenario))) for x in tasks.values()]
        with closing(do_tasks(todo, progress, jobs if apart else None)) as runs:
            for done in runs:
                for task in (task for task in self.missing if task.key == done.record["key"]):
                    self._save(task, done)
        if self._out is not None and self._done:
            self.kept.write(self._out, self._earlier, self._scenarios)
        self._write_tables()
        return list(self._finished())

    def _save(self, task: Task, done: Done) -> None:
        if done.record.get("exit_status") == InputError.exit_status:
            raise InputError(done.record["message"])
        if done.result is None:
            raise SolverError(f"{task.scenario.name}: {task.algorithm}: {done.record['message']}")
        summary = done.result.summary | {"scenario": task.scenario.name}  # a twin may have run
        result = replace(done.result, summary=summary)
        self._done[task] = done.record, result
        if self._out is not None:
            self._write_tables()  # first, so that after a kill the folder is known as a bench's
            result.write(self._out / self._folders[task], force=True)

    def _finished(self) -> Iterator[Finished]:
        begun = filter(None, ([x for x in own if x in self._done] for own in self._tasks))
        for number, tasks in enumerate(begun, 1):
            records, results = zip(*(self._done[task] for task in tasks), strict=True)
            yardstick = Yardstick.of(result.summary for result in results)
            rows = [
                dict.fromkeys(_FIRST_COLUMNS)
                | {key: result.summary[key] for key in _NAMING}
                | run_cells(record, yardstick, cost_names(records), list(METRICS))
                | parameter_cells(name := result.summary["algorithm"], parse(name)[1])
                | {"costs": record["costs"], "scenario_number": number, "folder": self._folders[x]}
                for x, record, result in zip(tasks, records, results, strict=True)
            ]
            yield Finished(tasks[0].scenario, list(results), rows, yardstick)

    def summary(self) -> dict[str, Any]:
        """What bench.json holds. Each run's `folder` is relative to it."""
        summary: dict = {"format": FORMAT, "scenarios": [], "runs": [], "machine": machine()}
        for _, results, rows, yardstick in self._finished():
            last = results[-1].summary
            case = {key: last[key] for key in ("scenario", "slots", "scenario_hash", "notes")}
            case |= asdict(yardstick) | {"explanation": yardstick.explanation()}
            summary["scenarios"].append(case)
            summary["runs"] += rows
            summary |= {key: last[key] for key in ("seed", "options", "models", "solvers")}
        summary |= {"keys": [task.key for task in self._folders], "pending": len(self.missing)}
        return summary | self.kept.entries

    def _write_tables(self) -> None:
        if self._out is not None and self._done:
            remove_report(self._out)
            summary = self.summary()
            rows = [{key: x for key, x in run.items() if key != "costs"} for run in summary["runs"]]
            write_json(self._out / "bench.json", summary)
            write_records(self._out / "bench.csv", rows)


def cost_columns(runs: Sequence[Record], bound_from: str | None = None) -> list[Column]:
    """What the terminal and the report both show of a bench's runs."""
    return [
        *((name, f"{name}_cost") for name in cost_names(runs)),
        ("total", lambda run: as_text(run["total_cost"]) or run["status"]),
        (f"÷ bound ({bound_from})" if bound_from else "÷ bound", "ratio_to_bound", ".3f"),
        ("÷ optimum", interval_text),
        ("seconds", "seconds", ".1f"),
    ]


def _tasks(
    planner: Planner, scenario: Scenario, algorithms: Sequence[str] | None, options: Options
) -> list[Task]:
    """A bound is always among the runs. `offline` starts from the others' plans."""
    given = list(dict.fromkeys(x for name in algorithms or BY_DEFAULT for x in expanded(name)))
    if not any(map(gives_bound, given)):
        given.append("offline-lp")
    if algorithms is None and full_size(scenario, scenario.slots) <= SMALL:
        given.append("offline")
    chosen = list(map(planner.algorithm, given))
    plans_needed = any(each.whole and not each.online for each in chosen)
    together = [each.shares_work or (plans_needed and each.whole) for each in chosen]
    return [
        replace(task, batch=str(id(scenario)) + ("" if joins else task.algorithm))
        for task, joins in zip(planner.tasks(scenario, options, given), together, strict=True)
    ]
