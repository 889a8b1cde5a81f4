"""Running a result, a bench or a study again, from nothing but what its folder holds."""

import logging
import shutil
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from nfvpyomo.driver.sources import KeptSources
from nfvpyomo.errors import InputError, NfvError
from nfvpyomo.files import read_json
from nfvpyomo.options import Options
from nfvpyomo.results.agreement import differences
from nfvpyomo.results.kept import description_in, kept_names, unchanged
from nfvpyomo.results.result import FORMAT, read_result
from nfvpyomo.scenario import read_scenario
from nfvpyomo.schema import check_shape
from nfvpyomo.studies.bench import Bench
from nfvpyomo.studies.sweep import Study, Sweep
from nfvpyomo.studies.tasks import Planner, Progress
from nfvpyomo.studies.workers import do_tasks

logger = logging.getLogger("nfvpyomo")
_OF_A_RUN = {"algorithms": list[str] | None, "options": dict}
_DEFINITIONS = {"summary.json": _OF_A_RUN, "bench.json": _OF_A_RUN | {"scenarios": [str]}}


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
        return list(differences(folder, again))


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
