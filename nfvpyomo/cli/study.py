"""nfvpyomo study, suite and worst-case"""

from math import floor, inf
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit, Option

from nfvpyomo.cli import arguments as a
from nfvpyomo.cli.arguments import option
from nfvpyomo.cli.printing import progress_display, say, show, show_json, show_table
from nfvpyomo.display import Column, Table, as_text
from nfvpyomo.errors import InputError
from nfvpyomo.files import claim_folder, writing
from nfvpyomo.online.naming import split_names
from nfvpyomo.options import Options

if TYPE_CHECKING:
    from nfvpyomo.studies.sweep import Sweep, Tables

Out = Annotated[Path, option("DIR", "The folder for its tables and saved runs.")]
Jobs = Annotated[int | None, option("N", "Use N local processes.")]
Scheduler = Annotated[str | None, option("ADDRESS", "Use the Dask cluster at this address.")]


def study(
    file: Annotated[Path, Argument(help="The study, in TOML.")],
    out: Out,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    reuse: Annotated[
        list[Path] | None, option("DIR", "Take matching runs from another study. Repeatable.")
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
    tables = _finish(sweep, jobs, scheduler, force)
    if as_json:
        show_json({"axes": tables.axes, "table": tables.means, "runs": tables.runs})
    else:
        show_study(tables)
    say(f"The tables are table.csv and runs.csv in {out}. `nfvpyomo report` draws them.")
    raise Exit(tables.exit_status)


def _finish(sweep: "Sweep", jobs: int | None, scheduler: str | None, force: bool) -> "Tables":
    say(sweep.outline())
    try:
        with progress_display() as display:
            return sweep.finish(jobs, scheduler, force, display)
    except KeyboardInterrupt:
        say(f"Stopped with {len(sweep.missing)} run(s) to do. The same command goes on from there.")
        raise


def show_study(tables: "Tables") -> None:
    from nfvpyomo.studies.ratios import interval_text
    from nfvpyomo.studies.sweep import reasons

    def estimate(heading: str, measure: str, form: str = "") -> list[Column]:
        return [(heading, f"{measure}_mean", form), ("±", f"{measure}_ci95", form)]

    columns: list[Column] = [*((axis, axis) for axis in tables.axes), ("algorithm", "label")]
    columns += ["runs", "failed", *estimate("total", "total_cost")]
    columns += estimate("÷ bound", "ratio_to_bound", ".3f")
    columns += [("÷ optimum", lambda row: interval_text(row, "_mean"))]
    columns += [("seconds", "seconds_mean", ".1f")]
    if "over_baseline_mean" in tables.means[0]:
        columns += estimate("÷ baseline", "over_baseline", ".4f")
    rows = [row | {axis: str(row[axis]) for axis in tables.axes} for row in tables.means]
    table = Table("means", "", rows, columns)
    show_table(table.header, table.rows, len(tables.axes) + 1)
    show("\nMeans over seeds, ± half of the 95% interval. A mean is shown only if no seed failed.")
    used = {run[role] for run in tables.runs for role in ("solver_used", "nlp_solver_used")}
    if used - {None}:
        show(f"Solvers: {', '.join(sorted(used - {None}))}.")
    for reason in reasons(tables.runs):
        show(reason)


@a.run_options("models", "settings")
def suite(
    name: Annotated[str, Argument(help="small, paper or training, or a version such as small-1.")],
    out: Out,
    algorithm: Annotated[
        list[str] | None, option("NAME,...", f"Yours, as FILE:NAME. Repeatable. {a.PARAMETERS}")
    ] = None,
    time_limit: Annotated[
        float | None, option("SECONDS", "For each bound that is not shipped.")
    ] = None,
    afresh: Annotated[bool, Option("--afresh", help="Make the shipped rows again too.")] = False,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    force: a.Force = False,
    as_json: a.AsJson = False,
    **options: Any,
) -> None:
    """Rank algorithms among the built-in ones, on a standard set of scenarios."""
    from nfvpyomo.studies.report import write_report
    from nfvpyomo.studies.report.suite import suite_report
    from nfvpyomo.studies.suite import Suite

    if options["models"]:
        options["models"] = [list(map(str, options["models"]))]  # together, and not as an axis
    options = {key: x for key, x in options.items() if x}
    options |= {} if time_limit is None else {"time_limit": time_limit}
    algorithms = [x for text in algorithm or () for x in split_names(text)]
    tables = _finish(Suite(name, algorithms, out, options, afresh), jobs, scheduler, force)
    page, sections = write_report(out), suite_report(out).sections
    if as_json:
        show_json({table.name: table.records for each in sections for table in each.tables})
    else:
        for table in (table for each in sections[:-2] for table in each.tables[:3]):
            show(f"{table.caption}\n")
            show_table(table.header, table.rows, table.left)
            show()
        show("\n".join(sections[0].remarks))
    say(f"{page} has the rest. LaTeX is in {out / 'tables'}, and profiles in {out / 'figures'}.")
    raise Exit(tables.exit_status)


@a.run_options("models", "settings")
def worst_case(
    scenario: a.ScenarioName,
    algorithm: Annotated[str, option("NAME", f"A name or FILE:NAME. {a.PARAMETERS}")],
    out: Annotated[Path, option("DIR", "The folder for the case and both plans.")],
    against: Annotated[
        str | None, option("NAME", "Divide by this algorithm's cost. Default: the optimum.")
    ] = None,
    time_limit: Annotated[float, option("SECONDS", "How long to search.")] = 120,
    tries: Annotated[int | None, option("N", "Stop after N scenarios.", min=1)] = None,
    rates: Annotated[
        str, option("LOW,HIGH", "The rates, as multiples of each flow's peak.")
    ] = "0,1",
    flow: Annotated[
        list[str] | None,
        option("NAME=LOW,HIGH", "One flow's rates, in their own unit. Repeatable."),
    ] = None,
    prices: Annotated[
        str | None, option("LOW,HIGH", "Search running costs too, as multiples of the usual.")
    ] = None,
    slots: a.Slots = None,
    seed: Annotated[int, option("N", "The seed of the search and the rounding.")] = 0,
    force: a.Force = False,
    **options: Any,
) -> None:
    """Search a small scenario for the traffic on which an algorithm does worst."""
    from nfvpyomo.scenario import read_scenario
    from nfvpyomo.scenario.writing import refuse_scenario_as_input
    from nfvpyomo.studies.worst_case import WorstCase

    chosen = Options.of(options | {"seed": seed, "time_limit": time_limit})
    case, named = read_scenario(scenario), (text.rpartition("=") for text in flow or ())
    case = case if slots is None else case.first(slots)
    flows = {name: _range("--flow", text) for name, _, text in named}
    ranges = _range("--rates", rates), flows, None if prices is None else _range("--prices", prices)
    search = WorstCase(case, algorithm, against, chosen, *ranges)
    with writing(out, [scenario]):
        claim_folder(out, force)
        for place in ("scenario", "algorithm/inputs", "against/inputs"):
            refuse_scenario_as_input(out / place)
        try:
            with progress_display() as display:
                search.search(time_limit, tries, display)
        except KeyboardInterrupt:
            if search.best is not None:
                _show_worst(search.write(out), out)
            raise
        _show_worst(search.write(out), out)


def _range(flag: str, text: str) -> tuple[float, float]:
    try:
        low, high = map(float, text.split(","))
    except ValueError:
        low, high = inf, inf
    if not 0 <= low <= high < inf:
        raise InputError(f"{flag} takes LOW,HIGH with 0 ≤ LOW ≤ HIGH, not '{text}'.")
    return low, high


def _show_worst(found: dict[str, Any], out: Path) -> None:
    costs = f"{as_text(found['algorithm_cost'])} against {as_text(found['against_cost'])}"
    show(
        f"{found['algorithm']} costs {floor(found['ratio'] * 1e4) / 1e4:.4f} times what "
        f"{found['against']} does, {costs}, with seed {found['seed']}, after "
        f"{found['tries']} tries."
    )
    if "mean_ratio" in found:
        estimate = f"{found['mean_ratio']:.3f} ± {found['mean_ratio_ci95']:.3f}"
        show(f"On fresh seeds, the mean ratio is estimated at {estimate}.")
    if "no_mean" in found:
        show(f"A fresh seed gave no ratio, so there is no mean: {found['no_mean']}")
    if found["without_ratio"]:
        show(f"{found['without_ratio']} tries gave no ratio. The first: {found['first_reason']}")
    say(f"The scenario, both plans and plans.png are in {out}.")
