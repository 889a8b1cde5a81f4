"""A study's folder: study.json, kept/, and a small file in runs/ for each finished run."""

import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from nfvpyomo.errors import InputError
from nfvpyomo.files import claim_folder, digest, read_json, write_atomically, write_json
from nfvpyomo.results.kept import Kept, remove_report
from nfvpyomo.results.result import read_result
from nfvpyomo.scenario import Scenario
from nfvpyomo.studies.machine import machine
from nfvpyomo.studies.sweep.batches import FORMAT, RESULT_KEYS, Done, Record
from nfvpyomo.studies.sweep.grid import Study
from nfvpyomo.studies.sweep.tasks import Task, edition


class StudyFolder:
    def __init__(self, path: Path, others: Sequence[Path] = ()) -> None:
        """`others` are the folders of other studies, whose runs may be taken over."""
        self.path, self._others = path, others
        self._kept = Kept({}, {})
        self._unsaved: dict[str, Done] = {}  # runs from those folders, or measured again

    def claim(
        self, study: Study, kept: Kept, scenarios: Mapping[str, Scenario], force: bool
    ) -> None:
        """Take an empty folder, or one that holds this study."""
        description = self.path / "study.json"
        if description.is_file() and not force:
            if (name := read_json(description, FORMAT).get("name")) != study.name:
                raise InputError(
                    f"{self.path}: holds the study '{name}', not '{study.name}'. Choose another "
                    "folder, or pass --force to replace its tables."
                )
        else:
            claim_folder(self.path, force)
        if (archive := self._archive()) is not None:
            for name, content in self._tables().items():
                write_atomically(archive / name, content)
        remove_report(self.path)
        earlier, self._kept = _description(self.path), kept
        self.describe(study, [])  # first, so that after a kill the folder is known as this study's
        kept.write(self.path, earlier, scenarios)

    def describe(self, study: Study, records: Iterable[Record]) -> None:
        solvers = [each for record in records for each in record.get("solvers", {}).values()]
        write_json(
            self.path / "study.json",
            {
                "format": FORMAT,
                "name": study.name,
                "axes": [axis.column for axis in study.axes],
                "figure": study.figure,
                "labels": study.labels,
                "baseline": study.baseline,
                "algorithms": study.algorithms,
                "seeds": study.seeds,
                **self._kept.entries,
                "edition": edition(),
                "machine": machine(),
                "solvers": {
                    f"{s['name']} {s['version']}": {"label": s["name"]}
                    | {fact: s[fact] for fact in ("version", "origin")}
                    for s in solvers
                },
            },
        )

    def remarks(self) -> list[str]:
        """Why saved runs are not taken over, where the cause is not in the user's own files."""
        remarks = [
            f"{folder} was last run by nfvpyomo {other}, and this is {edition()}, whose equations "
            "or defaults may differ. So that edition's runs are done again."
            for folder in (self.path, *self._others)
            if (other := _other_edition(folder))
        ]
        if (archive := self._archive()) is not None:
            remarks[0] += (
                f" Their files stay in {self.path / 'runs'}, and their tables are kept in "
                f"{archive}, where `nfvpyomo report` reads them."
            )
        return remarks

    def _archive(self) -> Path | None:
        """Where another edition's tables go. Named by content, so that none is ever replaced."""
        if (other := _other_edition(self.path)) is None:
            return None
        name = re.sub(r"[^\w.+]", "_", other)[:60]
        return self.path / "earlier" / f"{name}-{digest(self._tables())[:6]}"

    def _tables(self) -> dict[str, bytes]:
        files = [self.path / name for name in ("runs.csv", "table.csv", "study.json")]
        return {file.name: file.read_bytes() for file in files if file.is_file()}

    def load(self, task: Task) -> Record | None:
        """A saved run. One that failed, or whose file is damaged, is still to be done."""
        for folder in (self.path, *self._others):
            with suppress(InputError):
                record = read_json(_file(folder, task.key), FORMAT)
                whole = record.get("key") == task.key and record.keys() >= set(RESULT_KEYS)
                if not whole or record["status"] == "failed":
                    continue
                done, plan = Done(record), folder / "runs" / task.key
                measured = record["measured_by"].items() >= task.metric_hashes.items()
                lacks_plan = not (self.path / "runs" / task.key / "summary.json").exists()
                if not measured or (task.keep_plan and lacks_plan):
                    done = Done.of(task, read_result(plan))
                if folder != self.path or done.record is not record:
                    self._unsaved[task.key] = done
                return done.record
        return None

    def take_over(self) -> None:
        while self._unsaved:
            self.save(self._unsaved.popitem()[1])

    def save(self, done: Done) -> None:
        if done.result is not None:
            done.result.write(self.path / "runs" / done.record["key"], force=True)
        write_json(_file(self.path, done.record["key"]), done.record)


def _description(folder: Path) -> dict[str, Any]:
    with suppress(InputError):
        return read_json(folder / "study.json", FORMAT)
    return {}


def _other_edition(folder: Path) -> str | None:
    found = _description(folder).get("edition", edition())
    return None if found == edition() else str(found)


def _file(folder: Path, key: str) -> Path:
    return folder / "runs" / f"{key}.json"
