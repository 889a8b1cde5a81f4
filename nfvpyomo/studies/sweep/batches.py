"""Carrying out runs that share their work. The same code runs here and on every worker."""

import json
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from nfvpyomo.driver.registry import Algorithm
from nfvpyomo.driver.run import Run
from nfvpyomo.errors import InputError, NfvError
from nfvpyomo.online.context import Context
from nfvpyomo.studies.machine import machine
from nfvpyomo.studies.sweep.grid import FORMAT
from nfvpyomo.studies.sweep.tasks import Task, edition

Batch = list[Task]
Record = dict[str, Any]  # a finished run, as it is saved

_NO_RESULT = dict.fromkeys(
    ("message", "total_cost", "lower_bound", "infeasible_slots", "repaired_slots", "seconds")
)
RESULT_KEYS = ("status", "costs", *_NO_RESULT)
_REMARKS = (
    "whole_counts",
    "gap",
    "violations",
    "replayed",
    "edits",
    "integer_gaps",
    "switched_at",
    "forecast_error",
    "notes",
    "scenario",
    "solvers",
    "versions",
)


def batched(tasks: Iterable[Task]) -> list[Batch]:
    """The largest scenarios come first, so that no worker starts a long batch at the very end."""
    batches: dict[str, Batch] = {}
    for task in tasks:
        batches.setdefault(task.batch_key, []).append(task)

    def size(batch: Batch) -> int:
        return batch[0].scenario.traffic.size * len(batch[0].scenario.datacenters)

    return sorted(batches.values(), key=size, reverse=True)


def carry_out(batch: Batch) -> Iterator[Record]:
    """A record for each run in turn, whatever goes wrong with it."""
    with TemporaryDirectory(prefix="nfvpyomo-study-") as folder:
        scratch, context = Path(folder), None
        for task in batch:
            try:
                context = context or _context(task, scratch)
                file = f"{task.code.on_disk(scratch)}:" if task.code else ""
                algorithm = Algorithm.of(file + task.algorithm)
                summary = (
                    Run(context.with_options(seed=task.options.seed), algorithm).finish().summary
                )
            except (Exception, SystemExit) as error:
                context = None  # its shared work may have stopped in the middle of a slot
                summary = _summary_of(error)
            yield _record(task, _naming_originals(summary, task, scratch))


def without_result(task: Task, status: str, message: str | None = None) -> Record:
    return _record(task, {"status": status, "message": message})


def _context(task: Task, scratch: Path) -> Context:
    if task.edition != edition():
        raise InputError(
            f"the worker has nfvpyomo {edition()}, and the study was started with {task.edition}."
        )
    files: dict[str, Any] = {role: file.on_disk(scratch) for role, file in task.profiles.items()}
    files["models"] = [model.on_disk(scratch) for model in task.models]
    context = Context(task.scenario, replace(task.options, **files), sharing=True)
    for role, expected in task.backends.items():
        if expected not in (None, found := getattr(context, role).backend.name):
            raise InputError(
                f"the worker's {role} is {found}, and the study was started with {expected}. "
                "Name one that every machine has."
            )
    return context


def _summary_of(error: BaseException) -> dict[str, Any]:
    if not isinstance(error, NfvError):
        return {"status": "failed", "message": f"{type(error).__name__}: {error}"}
    if error.result is None:
        return {"status": "failed", "message": str(error)}
    return error.result.summary


def _naming_originals(summary: dict[str, Any], task: Task, scratch: Path) -> dict[str, Any]:
    """A message must point to the user's file, and not to a worker's copy of it."""
    message = summary.get("message")
    for file in (*task.models, *task.profiles.values(), task.code):
        if file and message:
            message = message.replace(str(file.copy_in(scratch)), file.path)
    return summary | {"message": message}


def _record(task: Task, summary: dict[str, Any]) -> Record:
    record = {"format": FORMAT, "key": task.key, "costs": {}} | _NO_RESULT
    record |= {key: summary[key] for key in (*RESULT_KEYS, *_REMARKS) if key in summary}
    if "seconds" in summary:
        record["machine"] = machine()
    # Plain JSON from the start, so that a fresh record is just like one that was read back.
    return json.loads(json.dumps(record | {"inputs": task.inputs}, default=str))
