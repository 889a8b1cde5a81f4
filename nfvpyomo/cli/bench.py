"""nfvpyomo bench"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from nfvpyomo.cli import arguments as a
from nfvpyomo.cli.printing import money, progress_display, say, show, show_json, show_table
from nfvpyomo.cli.run import remarks_on
from nfvpyomo.errors import InputError
from nfvpyomo.files import claim_folder
from nfvpyomo.options import Options

if TYPE_CHECKING:
    from nfvpyomo.studies.bench import Bench

_DEFAULT_SCENARIO, _DEFAULT_SLOTS = "paper", 24


def bench(
    scenarios: Annotated[
        list[str] | None, Argument(help="Folders, workbooks or built-in names.")
    ] = None,
    algorithm: Annotated[
        str | None, Option(metavar="A,B", help="[default: orfa,coa,irr,gr,guarded,offline-lp]")
    ] = None,
    solver: Annotated[
        str, Option(metavar="A,B", help="For LPs and MILPs. Several are compared.")
    ] = a.USUAL.solver,
    nlp_solver: Annotated[
        str, Option(metavar="A,B", help="For the regularized problem. Several are compared.")
    ] = a.USUAL.nlp_solver,
    slots: a.Slots = None,
    seed: a.Seed = a.USUAL.seed,
    epsilon: a.Epsilon = a.USUAL.epsilon,
    models: a.Models = None,
    settings: a.Settings = None,
    formulation: a.Formulation = a.USUAL.formulation,
    time_limit: a.TimeLimit = a.USUAL.time_limit,
    gap: a.Gap = a.USUAL.gap,
    lookahead: a.Lookahead = a.USUAL.lookahead,
    forecast: a.Forecast = a.USUAL.forecast,
    threads: a.Threads = None,
    solver_seed: a.SolverSeed = None,
    solver_options: a.SolverOptions = None,
    nlp_solver_options: a.NlpSolverOptions = None,
    verbose: a.Verbose = False,
    out: Annotated[Path | None, Option(metavar="DIR", help="For results and a report.")] = None,
    force: a.Force = False,
    as_json: a.AsJson = False,
) -> None:
    """Compare algorithms, and solvers."""
    given = a.options_among(locals())
    solvers, nlp_solvers = _listed("--solver", solver), _listed("--nlp-solver", nlp_solver)
    options = Options.of(given | {"solver": solvers[0], "nlp_solver": nlp_solvers[0]})
    algorithms = None if algorithm is None else _listed("--algorithm", algorithm)
    if not scenarios:
        scenarios, slots = [_DEFAULT_SCENARIO], _DEFAULT_SLOTS if slots is None else slots
        say(f"No scenario given: running the first {slots} slots of the built-in '{scenarios[0]}'.")
    from nfvpyomo.scenario import read_scenario
    from nfvpyomo.studies import bench as benching

    cases = [case if slots is None else case.first(slots) for case in map(read_scenario, scenarios)]
    if out is not None:
        claim_folder(out, force)
    with progress_display() as display:
        benches = [benching.bench(case, algorithms, options, display) for case in cases]
    summary = benching.bench_summary(benches)
    if as_json:
        show_json(summary)
    else:
        for each in benches:
            _show_bench(each)
    if out is not None:
        benching.write_bench(benches, summary, out)
    raise Exit(max(each.exit_status for each in benches))


def _listed(flag: str, text: str) -> list[str]:
    names = [name.strip() for name in text.split(",") if name.strip()]
    if not names:
        raise InputError(f"{flag} needs at least one name.")
    return list(dict.fromkeys(names))


def _show_bench(each: "Bench") -> None:
    from nfvpyomo.studies.ratios import interval_text

    scenario, yardstick = each.scenario, each.yardstick
    solvers = " and ".join(s["label"] for s in each.results[0].summary["solvers"].values())
    show(
        f"\n{scenario.name}: {len(scenario.datacenters)} datacenters, {len(scenario.flows)} flows, "
        f"{scenario.slots} slots, on {solvers}\n"
    )
    header = ["algorithm", *each.cost_names, "total", "÷ bound", "÷ optimum", "seconds"]
    rows = [
        [
            row["label"],
            *map(money, row["costs"].values()),
            money(row["total_cost"]) or row["status"],
            "" if row["ratio_to_bound"] is None else f"{row['ratio_to_bound']:.3f}",
            interval_text(row["ratio_low"], row["ratio_high"]),
            f"{row['seconds']:.1f}",
        ]
        for row in each.rows()
    ]
    show_table(header, rows)
    show(f"\n{yardstick.explanation()}")
    for remark in dict.fromkeys(r for result in each.results for r in remarks_on(result.summary)):
        show(remark)
