"""A study under way, and its folder: study.json, kept/, the tables, and each run in runs/."""

import json
import logging
import re
from collections.abc import Sequence
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from nfvpyomo import files
from nfvpyomo.driver.sources import Sources, keep
from nfvpyomo.errors import InputError
from nfvpyomo.results.kept import remove_report
from nfvpyomo.results.result import FORMAT, read_result
from nfvpyomo.studies.machine import machine
from nfvpyomo.studies.sweep.grid import Scenarios, Study, located, rows_of
from nfvpyomo.studies.sweep.runs import RESULT_KEYS, Done, measured
from nfvpyomo.studies.sweep.tables import Tables
from nfvpyomo.studies.sweep.tasks import Progress, Task, edition
from nfvpyomo.studies.sweep.workers import do_tasks, warning_once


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
        if (archive := self._archive()) is not None:
            remarks[0] += (
                f" Their files stay in {self._out / 'runs'}, and their tables are kept in "
                f"{archive}, where `nfvpyomo report` reads them."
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
                with closing(do_tasks(self.missing, jobs, scheduler)) as runs:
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
        if (archive := self._archive()) is not None:
            for name, content in self._earlier_tables().items():
                files.write_atomically(archive / name, content)
        remove_report(out)
        earlier = stored(out / "study.json")
        self._describe()  # first, so that after a kill the folder is known as this study's
        self._kept.write(out, earlier, self._scenarios.read)

    def _archive(self) -> Path | None:
        """Where another edition's tables go. Named by content, so that none is ever replaced."""
        if (other := _other_edition(self._out)) is None:
            return None
        name = re.sub(r"[^\w.+]", "_", other)[:60]
        return self._out / "earlier" / f"{name}-{files.digest(self._earlier_tables())[:6]}"

    def _earlier_tables(self) -> dict[str, bytes]:
        paths = [self._out / name for name in ("runs.csv", "table.csv", "study.json")]
        return {file.name: file.read_bytes() for file in paths if file.is_file()}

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
