"""Make the rows and bounds that are shipped with a suite, and write them into the package.

    python benchmarks/suite_rows.py small --out out/small
    python benchmarks/suite_rows.py small --out out/dive --algorithm dive,guarded
    python benchmarks/suite_rows.py paper --out out/thin --algorithm offline --only thin

The first makes them all again. The second makes or adds only those two, and the third works only
on the scenarios whose names match. The same command goes on after a stop, so give a new folder
once an algorithm's code has changed.
"""

import json
import re
from pathlib import Path
from typing import Annotated

import typer

from nfvpyomo.cli.printing import progress_display, say
from nfvpyomo.display import Record
from nfvpyomo.files import write_atomically
from nfvpyomo.online.naming import split_names
from nfvpyomo.scenario.suites import FOLDER
from nfvpyomo.studies.suite import Suite, shipped_rows
from nfvpyomo.studies.tasks import RESULT_KEYS, Task

KEPT = (*RESULT_KEYS, "whole_counts", "sees_future", "gap", "forecast_error")


class PartOfSuite(Suite):
    only = ""

    @property
    def missing(self) -> list[Task]:
        return [task for task in super().missing if re.search(self.only, task.scenario.name)]


def line(scenario: str, algorithm: str, record: Record) -> str:
    if record["status"] in ("failed", "no_solution"):
        raise SystemExit(f"{algorithm} on {scenario}: {record['message']} Nothing is written.")
    solvers = {
        role: {fact: solver[fact] for fact in ("name", "version", "origin")}
        for role, solver in record["solvers"].items()
    }
    row = {"scenario": scenario, "algorithm": algorithm, "solvers": solvers}
    row |= {key: record[key] for key in KEPT if key in record}
    row["seconds"] = None  # they could not be compared with a user's
    return json.dumps(row, separators=(",", ":")) + "\n"


def main(
    name: str,
    out: Annotated[Path, typer.Option()],
    algorithm: str = "",
    only: str = "",
    time_limit: float | None = None,
    jobs: int | None = None,
) -> None:
    options = {} if time_limit is None else {"time_limit": time_limit}
    algorithms = split_names(algorithm) if algorithm else []
    suite = PartOfSuite(name, algorithms, out, options, afresh=not algorithms)
    suite.only = only
    say(suite.outline())
    with progress_display() as display:
        suite.finish(jobs, progress=display)
    records = shipped_rows(suite.study.name) | suite.records()
    lines = [line(*key, record) for key, record in sorted(records.items())]
    write_atomically(FOLDER / f"{suite.study.name}.jsonl", "".join(lines))


if __name__ == "__main__":
    typer.run(main)
