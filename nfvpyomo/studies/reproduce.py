"""Running a result, a bench or a study again, from nothing but what its folder holds."""

import logging
import re
import shutil
from collections.abc import Iterator
from contextlib import chdir
from math import isclose
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from nfvpyomo.driver.sources import KeptSources
from nfvpyomo.errors import InputError, NfvError
from nfvpyomo.files import read_json
from nfvpyomo.options import Options
from nfvpyomo.results.audit import TOLERANCE
from nfvpyomo.results.kept import description_in, kept_names, unchanged
from nfvpyomo.results.result import FORMAT, read_result
from nfvpyomo.scenario import read_scenario
from nfvpyomo.scenario.tables.grid import read_csv
from nfvpyomo.schema import check_shape
from nfvpyomo.studies.bench import Bench
from nfvpyomo.studies.sweep import Study, Sweep
from nfvpyomo.studies.tasks import Planner, Progress
from nfvpyomo.studies.workers import do_tasks

logger = logging.getLogger("nfvpyomo")
_OF_A_RUN = {"algorithms": list[str] | None, "options": dict}
_DEFINITIONS = {"summary.json": _OF_A_RUN, "bench.json": _OF_A_RUN | {"scenarios": [str]}}
_NOISE = 1e-9  # in a number that should be 0
_MOST_NAMING = 5  # cells, to say which row is meant
# What tells how a number was made, or how long that took.
_CIRCUMSTANCES = re.compile(
    r"seconds(_mean|_ci95)?|(nlp_)?solver_used|solvers|machine|versions|message|folder|label"
    r"|options|inputs|kept|definition|comparison"
)


def reproduce(folder: Path, trust: bool, jobs: int | None, progress: Progress) -> list[str]:
    """A sentence for each number that comes out otherwise. The folder is left as it is."""
    path = description_in(folder)
    stored = _with_definition(path, read_json(path, FORMAT))
    for name in sorted(set(kept_names(stored)) - set(unchanged(folder, stored))):
        logger.warning(f"{folder / name}: has changed since it was kept, or is gone.")
    if "comparison" in stored:
        logger.warning("The comparison of solvers measures times, so it is not run again.")
    scenario = read_result(folder).scenario if path.name == "summary.json" else None
    with TemporaryDirectory(prefix="nfvpyomo-") as scratch:
        home, again = Path(scratch, "kept", "files"), Path(scratch, "again")
        if (folder / "kept").is_dir():
            shutil.copytree(folder / "kept", home.parent)
        home.mkdir(parents=True, exist_ok=True)
        sources, given = KeptSources(stored["kept"]["places"], trust), stored["definition"]
        with chdir(home):  # for code that opens its data by a relative path
            if path.name == "study.json":
                sweep = Sweep(Study(given, path), again, progress=progress, sources=sources)
                sweep.finish(jobs, progress=progress)
            elif path.name == "bench.json":
                cases = [read_scenario(sources.path(name)) for name in given["scenarios"]]
                options = Options.of(given["options"])
                Bench(cases, given["algorithms"], options, again, sources).finish(progress, jobs)
            elif scenario is None:
                raise InputError(f"{folder}: has no inputs/, so the scenario is not known.")
            else:
                planner = Planner(sources, keep_plans=True)
                tasks = planner.tasks(scenario, Options.of(given["options"]), given["algorithms"])
                (done,) = do_tasks(tasks, progress)
                if done.result is None:
                    raise NfvError(f"the run failed: {done.record['message']}")
                done.result.write(again)
        return list(_differences(folder, again))


def _with_definition(path: Path, stored: dict[str, Any]) -> dict[str, Any]:
    """A run that needs none of the user's files is defined by its summary."""
    if path.name == "summary.json" and "definition" not in stored:
        check_shape(path, stored, {"algorithm": str, "options": dict, "models": [{"file": str}]})
        options = stored["options"] | {"models": [model["file"] for model in stored["models"]]}
        stored["definition"] = {"algorithms": [stored["algorithm"]], "options": options}
    if "definition" not in stored:
        raise InputError(f"{path}: keeps no definition. Reproduce the folders in runs/ one by one.")
    check_shape(path, stored, {"definition": dict})
    if given := stored["definition"].get("from_python"):
        raise InputError(f"{path}: {given} came from Python, and only what is in a file is kept.")
    stored.setdefault("kept", {"places": {}, "sha256": {}})
    kept = {"places": {...: str}, "sha256": dict}
    check_shape(path, stored, {"definition": _DEFINITIONS.get(path.name, dict), "kept": kept})
    return stored


def _differences(stored: Path, again: Path) -> Iterator[str]:
    """What only the newer folder has does not count."""
    files = [file.relative_to(again) for file in again.rglob("*") if file.is_file()]
    for name in sorted(files, key=lambda name: (len(name.parts), name.suffix != ".json", name)):
        if {"kept", "inputs"} & set(name.parts) or not (stored / name).exists():
            continue
        if name.suffix == ".csv":
            yield from _in_tables(stored / name, again / name)
        elif name.suffix == ".json" and name.name != "study.json":
            contents = (read_json(folder / name, FORMAT) for folder in (stored, again))
            yield from _in_json(str(stored / name), *contents)


def _in_tables(stored: Path, again: Path) -> Iterator[str]:
    (header, rows), (new_header, new_rows) = read_csv(stored), read_csv(again)
    if len(rows) != len(new_rows):
        yield f"{stored}: has {len(rows)} rows, and now there are {len(new_rows)}."
        return
    for number, (row, new_row) in enumerate(zip(rows, new_rows, strict=True), 2):
        new = dict(zip(new_header, new_row, strict=True))
        for n, (column, cell) in enumerate(zip(header, row, strict=True)):
            if not _CIRCUMSTANCES.fullmatch(column) and not _agree(cell, new.get(column, "")):
                names = list(zip(header, row, strict=True))[: min(n, _MOST_NAMING)]
                names = names[: header.index("algorithm") + 1] if "algorithm" in header else names
                place = f"{stored}, row {number} ({', '.join(map(' '.join, names))}), {column}"
                yield _sentence(place, cell, new.get(column))


def _in_json(place: str, stored: Any, again: Any) -> Iterator[str]:
    if isinstance(stored, dict) and isinstance(again, dict):
        for key in (key for key in stored if key in again and not _CIRCUMSTANCES.fullmatch(key)):
            if not isinstance(stored[key], str) or key in ("status", "scenario_hash"):
                yield from _in_json(f"{place}, {key}", stored[key], again[key])
    elif isinstance(stored, list) and isinstance(again, list):
        for number, pair in enumerate(zip(stored, again, strict=False), 1):
            yield from () if isinstance(pair[0], str) else _in_json(f"{place} {number}", *pair)
    elif not _agree(stored, again):
        yield _sentence(place, stored, again)


def _agree(stored: Any, again: Any) -> bool:
    try:
        return stored == again or isclose(
            float(stored), float(again), rel_tol=TOLERANCE, abs_tol=_NOISE
        )
    except (TypeError, ValueError):
        return False


def _sentence(place: str, stored: Any, again: Any) -> str:
    was, now = ("empty" if cell in ("", None) else cell for cell in (stored, again))
    return f"{place}: is {was}, and comes out as {now}."
