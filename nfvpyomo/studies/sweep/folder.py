"""A study's folder: study.json, and a small file in runs/ for each finished run."""

import json
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from nfvpyomo.errors import InputError
from nfvpyomo.files import claim_folder, read_json, write_json
from nfvpyomo.studies.machine import machine
from nfvpyomo.studies.sweep.batches import RESULT_KEYS, Record
from nfvpyomo.studies.sweep.grid import FORMAT, Study
from nfvpyomo.studies.sweep.tasks import edition


class StudyFolder:
    def __init__(self, path: Path, others: Sequence[Path] = ()) -> None:
        """`others` are the folders of other studies, whose runs may be taken over."""
        self.path, self._others = path, others

    def claim(self, study: Study, force: bool) -> None:
        """Take an empty folder, or one that holds this study."""
        description = self.path / "study.json"
        if description.is_file() and not force:
            if (name := read_json(description, FORMAT).get("name")) != study.name:
                raise InputError(
                    f"{self.path}: holds the study '{name}', not '{study.name}'. Choose another "
                    "folder, or pass --force to replace its tables."
                )
        else:
            with suppress(OSError):  # left by a study that was killed in its first write
                (self.path / ".study.json.tmp").unlink()
            claim_folder(self.path, force)
        write_json(
            description,
            {
                "format": FORMAT,
                "name": study.name,
                "axes": [axis.column for axis in study.axes],
                "figure": study.figure,
                "algorithms": study.algorithms,
                "seeds": study.seeds,
                "definition": json.loads(json.dumps(study.content, default=str)),
                "edition": edition(),
                "machine": machine(),
            },
        )
        claim_folder(self.path / "runs", force=True)

    def load(self, key: str) -> Record | None:
        """A saved run. One that failed, or whose file is damaged, is still to be done."""
        for folder in (self.path, *self._others):
            with suppress(InputError):
                record = read_json(_file(folder, key), FORMAT)
                whole = record.get("key") == key and record.keys() >= set(RESULT_KEYS)
                if whole and record["status"] != "failed":
                    return record
        return None

    def holds(self, key: str) -> bool:
        return _file(self.path, key).exists()

    def save(self, record: Record) -> None:
        write_json(_file(self.path, record["key"]), record)


def _file(folder: Path, key: str) -> Path:
    return folder / "runs" / f"{key}.json"
