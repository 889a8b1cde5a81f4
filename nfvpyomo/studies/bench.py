"""Several algorithms on each scenario: a study of one point, which keeps every plan."""

import re
from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from nfvpyomo.building.routes import full_size
from nfvpyomo.display import Column, Record, as_text
from nfvpyomo.driver.sources import Sources, defined, keep
from nfvpyomo.errors import AuditError, InputError, SolverError
from nfvpyomo.files import claim_folder, read_json, refuse_inputs, write_json, write_records
from nfvpyomo.online.naming import expanded, parse
from nfvpyomo.online.registry import BY_DEFAULT
from nfvpyomo.options import Options
from nfvpyomo.results.kept import remove_report
from nfvpyomo.results.result import Result, read_result
from nfvpyomo.results.service import METRICS
from nfvpyomo.scenario import Scenario
from nfvpyomo.scenario.writing import refuse_scenario_as_input
from nfvpyomo.sizes import SMALL, WORTH_A_PROCESS
from nfvpyomo.studies.machine import machine
from nfvpyomo.studies.ratios import Yardstick, gives_bound, interval_text
from nfvpyomo.studies.sweep.batches import FORMAT, Done, Progress
from nfvpyomo.studies.sweep.planning import Planner
from nfvpyomo.studies.sweep.tables import parameter_cells, run_cells
from nfvpyomo.studies.sweep.tasks import Task
from nfvpyomo.studies.sweep.workers import do_tasks

_NAMING = ("scenario", "slots", "algorithm", "label", "status", "whole_counts")
_FIRST_COLUMNS = (
    *(*_NAMING, "total_cost", "lower_bound", "ratio_to_bound", "ratio_low", "ratio_high", "bound"),
    *("bound_from", "infeasible_slots", "repaired_slots", "seconds", "message", "violations"),
    *("solver_used", "nlp_solver_used", "scenario_number", "folder"),
)


@dataclass(frozen=True)
class Bench:
    """The finished runs on one scenario."""

    scenario: Scenario
    results: list[Result]
    records: list[dict[str, Any]]

    @cached_property
    def yardstick(self) -> Yardstick:
        return Yardstick.of(result.summary for result in self.results)

    @property
    def cost_names(self) -> list[str]:
        return list(dict.fromkeys(name for result in self.results for name in result.cost_names))

    @property
    def exit_status(self) -> int:
        """That of the first run to stop early, or of a bound above a plan."""
        statuses = [record.get("exit_status") for record in self.records]
        return next(filter(None, statuses), AuditError.exit_status * bool(self.yardstick.error))

    def rows(self) -> list[dict[str, Any]]:
        return [
            dict.fromkeys(_FIRST_COLUMNS)
            | {key: result.summary[key] for key in _NAMING}
            | run_cells(record, self.yardstick, self.cost_names, list(METRICS))
            | parameter_cells(name := result.summary["algorithm"], parse(name)[1])
            | {"costs": record["costs"]}
            for result, record in zip(self.results, self.records, strict=True)
        ]


class Benching:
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
        definition = defined([], options) | {
            "algorithms": algorithms,
            "scenarios": [*self._scenarios],
        }
        self.kept, self._earlier = keep(definition, sources.files), dict[str, Any]()
        self._folders: dict[Task, str] = {}
        for task in (task for own in self._tasks for task in own):
            name = f"{task.scenario.name[:60]}-{planner.algorithm(task.algorithm).name[:60]}"
            folder = "runs/" + re.sub(r"[^\w-]+", "_", name)
            while folder.casefold() in map(str.casefold, self._folders.values()):
                folder += "_"
            self._folders[task] = folder
        self._done: dict[Task, Done] = {}

    @property
    def missing(self) -> list[Task]:
        return [task for task in self._folders if task not in self._done]

    def claim(self, force: bool, resume: bool) -> None:
        """The same command goes on with an unfinished bench, as `resume` does with any."""
        assert self._out is not None
        stored = {}
        with suppress(InputError):
            stored = read_json(self._out / "bench.json", FORMAT)
        if stored.get("pending") and not (force or resume):
            resume = stored["keys"] == [task.key for task in self._folders]
            if not resume:
                raise InputError(
                    f"{self._out}: holds an unfinished bench with other inputs. Pass --resume to "
                    "take over the runs that are the same, or --force to start afresh."
                )
        claim_folder(self._out, force or (resume and bool(stored)))
        self._earlier = stored
        for folder in self._folders.values():
            refuse_scenario_as_input(self._out / folder / "inputs")
            refuse_inputs((self._out / folder).glob("kept/**/*"))
        for task, folder in self._folders.items() if resume else ():
            with suppress(InputError):
                result = read_result(self._out / folder)
                if result.summary.get("key") == task.key and result.status != "failed":
                    self._done[task] = Done.of(task, result)

    def finish(self, progress: Progress, jobs: int | None = 1) -> list[Bench]:
        """A run that fails is a row with its reason. Without `jobs`, large runs get all cores."""
        if jobs is None:
            size = sum(full_size(own[0].scenario, own[0].scenario.slots) for own in self._tasks)
            large = size > WORTH_A_PROCESS and not self._options.verbose
            jobs = max(1, machine()["cores"] // (self._options.threads or 1)) if large else 1
        tasks = {task.key: task for task in self.missing}
        apart = jobs > 1 and len({task.batch for task in tasks.values()}) > 1
        # In one process, even a search shares the other runs' pass of ORFA.
        todo = [x if apart else replace(x, batch=str(id(x.scenario))) for x in tasks.values()]
        with closing(do_tasks(todo, jobs if apart else None, progress=progress)) as runs:
            for done in runs:
                for task in (task for task in self.missing if task.key == done.record["key"]):
                    self._save(task, done)
        if self._out is not None and self._done:
            self.kept.write(self._out, self._earlier, self._scenarios)
        self._write_tables()
        return self.benches()

    def _save(self, task: Task, done: Done) -> None:
        if done.record.get("exit_status") == InputError.exit_status:
            raise InputError(done.record["message"])
        if done.result is None:
            raise SolverError(f"{task.scenario.name}: {task.algorithm}: {done.record['message']}")
        summary = done.result.summary | {"scenario": task.scenario.name}  # a twin may have run
        result = replace(done.result, summary=summary)
        self._done[task] = Done(done.record, result)
        if self._out is not None:
            self._write_tables()  # first, so that after a kill the folder is known as a bench's
            result.write(self._out / self._folders[task], force=True)

    def benches(self) -> list[Bench]:
        finished = [[self._done[x] for x in own if x in self._done] for own in self._tasks]
        return [
            Bench(own[0].scenario, [x.result for x in done if x.result], [x.record for x in done])
            for own, done in zip(self._tasks, finished, strict=True)
            if done
        ]

    def summary(self) -> dict[str, Any]:
        """What bench.json holds. Each run's `folder` is relative to it."""
        folders = (folder for task, folder in self._folders.items() if task in self._done)
        runs, scenarios, inputs = [], [], {}
        for number, each in enumerate(self.benches(), 1):
            last = each.results[-1].summary
            scenarios.append(
                {key: last[key] for key in ("scenario", "slots", "scenario_hash", "notes")}
                | asdict(each.yardstick)
                | {"explanation": each.yardstick.explanation()}
            )
            runs += [x | {"scenario_number": number, "folder": next(folders)} for x in each.rows()]
            inputs = {key: last[key] for key in ("seed", "options", "models", "solvers")}
        inputs |= {"keys": [task.key for task in self._folders], "pending": len(self.missing)}
        inputs |= self.kept.entries
        return {
            "format": FORMAT,
            "scenarios": scenarios,
            "runs": runs,
            "machine": machine(),
        } | inputs

    def _write_tables(self) -> None:
        if self._out is not None and self._done:
            remove_report(self._out)
            summary = self.summary()
            rows = [{key: x for key, x in run.items() if key != "costs"} for run in summary["runs"]]
            write_json(self._out / "bench.json", summary)
            write_records(self._out / "bench.csv", rows)


def cost_names(runs: Sequence[Record]) -> list[str]:
    return list(dict.fromkeys(name for run in runs for name in run["costs"]))


def cost_columns(runs: Sequence[Record], bound_from: str | None = None) -> list[Column]:
    """What the terminal and the report both show of a bench's runs."""
    return [
        *((name, f"{name}_cost") for name in cost_names(runs)),
        ("total", lambda run: as_text(run["total_cost"]) or run["status"]),
        (f"÷ bound ({bound_from})" if bound_from else "÷ bound", "ratio_to_bound", ".3f"),
        ("÷ optimum", interval_text),
        ("seconds", "seconds", ".1f"),
    ]


def bench(
    scenarios: Sequence[Scenario],
    algorithms: Sequence[str] | None,
    options: Options,
    progress: Progress = lambda *_: None,
    jobs: int | None = 1,
) -> list[Bench]:
    """A whole bench, in memory."""
    return Benching(scenarios, algorithms, options).finish(progress, jobs)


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
