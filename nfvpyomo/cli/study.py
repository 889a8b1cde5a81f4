"""nfvpyomo study"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from nfvpyomo.cli import arguments as a
from nfvpyomo.cli.printing import money, progress_display, say, show, show_json, show_table
from nfvpyomo.errors import InputError

if TYPE_CHECKING:
    from nfvpyomo.studies.sweep import Sweep, Tables

Jobs = Annotated[int | None, Option(metavar="N", help="Use N local processes.")]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Use the Dask cluster at this address.")
]


def study(
    file: Annotated[Path, Argument(help="The study, in TOML.")],
    out: Annotated[Path, Option(metavar="DIR", help="The folder for its tables and saved runs.")],
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    reuse: Annotated[
        list[Path] | None,
        Option(metavar="DIR", help="Take matching runs from another study. Repeatable."),
    ] = None,
    dry_run: Annotated[
        bool, Option("--dry-run", help="Check the study and count its runs, and stop.")
    ] = False,
    force: a.Force = False,
    as_json: a.AsJson = False,
) -> None:
    """Run a grid of scenarios, algorithms, options and seeds, or go on with one."""
    from nfvpyomo.studies.sweep import Sweep, read_study

    for other in reuse or ():
        if not (other / "study.json").is_file():
            raise InputError(f"--reuse {other}: has no study.json, so it is not a study's folder.")
    with progress_display() as display:
        sweep = Sweep(read_study(file), out, reuse or (), progress=display)
    if dry_run:
        show("\n".join([sweep.outline(), *sweep.remarks()]))
        return
    tables = finish(sweep, jobs, scheduler, force)
    if as_json:
        show_json({"axes": tables.axes, "table": tables.means, "runs": tables.runs})
    else:
        show_study(tables)
    say(f"The tables are table.csv and runs.csv in {out}. `nfvpyomo report` draws them.")
    raise Exit(int(any(run["status"] == "failed" for run in tables.runs)))


def finish(sweep: "Sweep", jobs: int | None, scheduler: str | None, force: bool) -> "Tables":
    say(sweep.outline())
    try:
        with progress_display() as display:
            return sweep.finish(jobs, scheduler, force, display)
    except KeyboardInterrupt:
        say(f"Stopped with {len(sweep.missing)} run(s) to do. The same command goes on from there.")
        raise


def show_study(tables: "Tables") -> None:
    from nfvpyomo.studies.ratios import interval_text
    from nfvpyomo.studies.sweep.tables import reasons

    header = ["algorithm", "runs", "failed", "total", "±", "÷ bound", "±", "÷ optimum", "seconds"]
    paired = [key for key in ("over_baseline_mean", "over_baseline_ci95") if key in tables.means[0]]
    header += ["÷ baseline", "±"][: len(paired)]
    rows = [
        [
            *(str(row[key]) for key in (*tables.axes, "label", "runs", "failed")),
            *(money(row[key]) for key in ("total_cost_mean", "total_cost_ci95")),
            *(_fixed(row[key], 3) for key in ("ratio_to_bound_mean", "ratio_to_bound_ci95")),
            interval_text(row, "_mean"),
            _fixed(row["seconds_mean"], 1),
            *(_fixed(row[key], 4) for key in paired),
        ]
        for row in tables.means
    ]
    show_table([*tables.axes, *header], rows, left=len(tables.axes) + 1)
    show("\nMeans over seeds, ± half of the 95% interval. A mean is shown only if no seed failed.")
    used = {run[role] for run in tables.runs for role in ("solver_used", "nlp_solver_used")}
    if used - {None}:
        show(f"Solvers: {', '.join(sorted(used - {None}))}.")
    for reason in reasons(tables.runs):
        show(reason)


def _fixed(number: float | None, digits: int) -> str:
    return "" if number is None else f"{number:.{digits}f}"
