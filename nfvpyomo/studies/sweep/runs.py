"""Carrying out runs that share their work. The same code runs here and on every worker."""

import json
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from math import isfinite
from numbers import Real
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from nfvpyomo.building.user_code import UserCode, blaming
from nfvpyomo.driver.run import Run
from nfvpyomo.driver.sources import SOLVER_ROLES, Attachment, defined, keep
from nfvpyomo.errors import InputError, NfvError
from nfvpyomo.online.context import Context
from nfvpyomo.online.registry import Algorithm
from nfvpyomo.results.result import FORMAT, Result
from nfvpyomo.results.service import METRICS, service_metrics
from nfvpyomo.studies.machine import machine
from nfvpyomo.studies.sweep.tasks import Progress, Task, edition

_NO_RESULT: dict[str, Any] = {"costs": {}, "metrics": {}, "measured_by": {}} | dict.fromkeys(
    ("message", "total_cost", "lower_bound", "infeasible_slots", "repaired_slots", "seconds")
)
RESULT_KEYS = ("status", *_NO_RESULT)
_REMARKS = (
    *("whole_counts", "gap", "violations", "replayed", "edits", "integer_gaps", "switched_at"),
    *("hindsight", "sees_future"),
    *("forecast_error", "notes", "scenario", "solvers", "versions", "exit_status"),
)


class Done(NamedTuple):
    record: dict[str, Any]  # a run's totals, as they are saved
    result: Result | None = None  # if its plan is to be kept


def record_of(task: Task, /, **summary: Any) -> dict[str, Any]:
    record = {"format": FORMAT, "key": task.key} | _NO_RESULT
    record |= {key: summary[key] for key in (*RESULT_KEYS, *_REMARKS) if key in summary}
    if "seconds" in summary:
        record["machine"] = machine()
    # Plain JSON from the start, so that a fresh record is just like one that was read back.
    return json.loads(json.dumps(record | {"inputs": task.inputs}, default=str))


def measured(task: Task, result: Result) -> Done:
    """With our metrics and the user's. If one of those fails, the message says why."""
    metrics, faults = dict.fromkeys((*METRICS, *task.metrics)), []
    if result.total_cost is not None and result.scenario is not None:
        metrics |= service_metrics(result.scenario, result.tables, result.summary)
        for name, (file, function) in task.metrics.items():
            try:
                metrics[name] = _own_metric(file, function, result)
            except InputError as error:
                faults.append(f"The metric {name} failed: {error}")
    message = " ".join(filter(None, [result.summary.get("message"), *faults])) or None
    measures = {"metrics": metrics, "measured_by": {} if faults else task.metric_hashes}
    record = record_of(task, **result.summary | measures | {"message": message})
    return Done(record, result if task.keep_plan else None)


def _own_metric(file: Attachment, function: str, result: Result) -> float | None:
    with TemporaryDirectory(prefix="nfvpyomo-") as scratch:
        code = UserCode.load(file.on_disk(Path(scratch)), function)
        with blaming([code.file], code.file):
            number = code.target(result)
            if not isinstance(number, Real | None):
                raise InputError(f"must return a number or None, not {type(number).__name__}.")
    return float(number) if number is not None and isfinite(number) else None


def carry_out(batch: list[Task], progress: Progress) -> Iterator[Done]:
    """Each run in turn, whatever goes wrong with it."""
    with TemporaryDirectory(prefix="nfvpyomo-") as scratch:
        context = None
        for task in batch:
            places = {given: file.on_disk(Path(scratch)) for given, file in task.files.items()}
            result, ending = None, dict[str, Any]()
            try:
                context = context or _context(task, places)
                algorithm = Algorithm.of(task.algorithm, partial(_located, places))
                told = partial(progress, f"{task.scenario.name}: {algorithm.name}")
                kept = keep(defined([task.algorithm], task.options), task.files)
                seeded = context.with_options(seed=task.options.seed)
                result = Run(seeded, algorithm, told, kept).finish()
            except (Exception, SystemExit) as error:
                context = None  # its shared work may have stopped in the middle of a slot
                ours = isinstance(error, NfvError)
                message = str(error) if ours else f"{type(error).__name__}: {error}"
                for given, place in places.items():  # not a worker's copy of the user's file
                    message = message.replace(place, str(task.files[given].path))
                result = getattr(error, "result", None) if ours else None
                ending = {"message": message, "exit_status": getattr(error, "exit_status", 1)}
            if result is None:
                yield Done(record_of(task, **ending, status="failed"))
            else:
                summary = result.summary | ending | {"key": task.key}
                yield measured(task, replace(result, summary=summary))


def _located(places: dict[str, str], given: str) -> str:
    return places.get(given, given)


def _context(task: Task, places: dict[str, str]) -> Context:
    if (theirs := task.inputs["edition"]) != edition():
        raise InputError(
            f"the worker has nfvpyomo {edition()}, and the study was started with {theirs}."
        )
    named = {name: str(getattr(task.options, name)) for name in (*SOLVER_ROLES, "forecast")}
    files: dict[str, Any] = {name: places[x] for name, x in named.items() if x in places}
    files["models"] = [places[str(model)] for model in task.options.models]
    context = Context(task.scenario, replace(task.options, **files), sharing=True)
    for role, expected in task.inputs["backends"].items():
        if expected not in (None, found := getattr(context, role).backend.name):
            raise InputError(
                f"the worker's {role} is {found}, and the study was started with {expected}. "
                "Name one that every machine has."
            )
    return context
