"""nfvpyomo bench"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit, Option

from nfvpyomo.cli import arguments as a
from nfvpyomo.cli.printing import money, progress_display, say, show, show_json, show_table
from nfvpyomo.cli.run import remarks_on
from nfvpyomo.errors import InputError
from nfvpyomo.files import write_json, writing
from nfvpyomo.online.naming import split_names
from nfvpyomo.options import Options

if TYPE_CHECKING:
    from nfvpyomo.studies.bench import Bench

_DEFAULT_SCENARIO, _DEFAULT_SLOTS = "paper", 24
_QUICK = "quick"
_OF_RUNS = {"--model": "models", "--set": "settings"} | {
    f"--{name.replace('_', '-')}": name
    for name in (
        *("seed", "epsilon", "formulation", "check_all_slots", "time_limit"),
        *("lookahead", "forecast", "forecast_noise", "period", "lead", "headroom"),
    )
}


def bench(
    scenarios: Annotated[
        list[str] | None,
        Argument(help="Folders, workbooks or built-in names. Default: 24 slots of paper."),
    ] = None,
    algorithm: Annotated[
        str | None,
        Option(
            metavar="A,B",
            help="The algorithms to compare, with any lists of parameters. Default: orfa, coa, "
            "irr, gr, guarded and offline-lp, and offline if the scenario is small.",
        ),
    ] = None,
    solver: Annotated[
        str, Option(metavar="A,B", help="Solvers for LPs and MILPs. Several are compared.")
    ] = a.USUAL.solver,
    nlp_solver: Annotated[
        str,
        Option(metavar="A,B", help="Solvers for the regularized problem. Several are compared."),
    ] = a.USUAL.nlp_solver,
    repeat: Annotated[
        int | None, Option(metavar="N", help="Compare the solvers, timing each solve N times.")
    ] = None,
    solve_limit: Annotated[
        float, Option(metavar="SECONDS", help="The time for each solve when comparing solvers.")
    ] = 10.0,
    instances: Annotated[
        str, Option(metavar="FILE", help="Compare the solvers on this set of instances.")
    ] = _QUICK,
    permutations: Annotated[
        int | None,
        Option(metavar="N", help="Compare the solvers on N orderings of each MILP, at most 1000."),
    ] = None,
    adjustments: Annotated[
        bool, Option(help="Whether compared solvers get the package's settings, or their defaults.")
    ] = True,
    save_instances: Annotated[
        bool, Option("--save-instances", help="Keep each compared problem as a file under --out.")
    ] = False,
    resume: Annotated[bool, Option("--resume", help="Go on with the bench in --out.")] = False,
    jobs: Annotated[
        int | None,
        Option(metavar="N", min=1, help="Use N processes. Default: all cores, for a large bench."),
    ] = None,
    slots: a.Slots = None,
    seed: a.Seed = a.USUAL.seed,
    epsilon: a.Epsilon = a.USUAL.epsilon,
    models: a.Models = None,
    settings: a.Settings = None,
    formulation: a.Formulation = a.USUAL.formulation,
    check_all_slots: a.CheckAllSlots = False,
    time_limit: a.TimeLimit = a.USUAL.time_limit,
    gap: a.Gap = a.USUAL.gap,
    lookahead: a.Lookahead = a.USUAL.lookahead,
    forecast: a.Forecast = a.USUAL.forecast,
    forecast_noise: a.ForecastNoise = a.USUAL.forecast_noise,
    period: a.Period = None,
    lead: a.Lead = a.USUAL.lead,
    headroom: a.Headroom = a.USUAL.headroom,
    threads: a.Threads = None,
    solver_seed: a.SolverSeed = None,
    solver_options: a.SolverOptions = None,
    nlp_solver_options: a.NlpSolverOptions = None,
    verbose: a.Verbose = False,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="The folder for results and a report.")
    ] = None,
    force: a.Force = False,
    as_json: a.AsJson = False,
) -> None:
    """Compare algorithms, and solvers."""
    given = a.options_among(locals())
    solvers, nlp_solvers = _listed("--solver", solver), _listed("--nlp-solver", nlp_solver)
    options = Options.of(given | {"solver": solvers[0], "nlp_solver": nlp_solvers[0]})
    algorithms = None if algorithm is None else _listed("--algorithm", algorithm)
    from_file = instances != _QUICK
    comparing = len(solvers) > 1 or len(nlp_solvers) > 1 or from_file or save_instances
    comparing |= repeat is not None or permutations is not None or not adjustments
    if out is None and (save_instances or resume):
        raise InputError(f"{'--resume' if resume else '--save-instances'} needs --out.")
    if from_file:
        _refuse_what_a_set_settles(options, scenarios, algorithm, slots)
    elif not scenarios:
        scenarios, slots = [_DEFAULT_SCENARIO], _DEFAULT_SLOTS if slots is None else slots
        say(f"No scenario given: running the first {slots} slots of the built-in '{scenarios[0]}'.")
    from nfvpyomo.scenario import read_scenario
    from nfvpyomo.studies.bench import Benching
    from nfvpyomo.studies.comparison.answers import JOURNAL, Journal
    from nfvpyomo.studies.comparison.comparing import Comparison, Rules
    from nfvpyomo.studies.comparison.entrants import entrants
    from nfvpyomo.studies.comparison.sets import quick_set, read_set

    once = [1 if count is None else count for count in (repeat, permutations)]
    rules = Rules(solve_limit, once[0], options.gap, once[1])
    entered = entrants(solvers, nlp_solvers, options, adjustments)
    cases = [c if slots is None else c.first(slots) for c in map(read_scenario, scenarios or ())]
    instance_set = read_set(Path(instances)) if from_file else quick_set(cases, options)
    benching = Benching(cases, algorithms, options, out)
    with writing(out, [*(scenarios or ()), *benching.kept.originals]):
        if out is not None:
            benching.claim(force or (resume and (out / JOURNAL).exists()), resume)
        try:
            with progress_display() as display:
                benches = benching.finish(display, jobs)
        except KeyboardInterrupt:
            advice = "The same command goes on from there." if out else "Only --out saves runs."
            say(f"Stopped with {len(benching.missing)} run(s) to do. {advice}")
            raise
        summary = benching.summary()
        statuses = [each.exit_status for each in benches]
        if not as_json:
            for each in benches:
                _show_bench(each)
        journal = Journal(out if comparing else None, resume)
        if comparing:
            comparison = Comparison(
                instance_set, entered, rules, journal, out if save_instances else None
            )
            try:
                with progress_display() as display:
                    summary["comparison"] = compared = comparison.run(display).summary()
            except KeyboardInterrupt:
                if out is not None:
                    say("The same command with --resume goes on from the last finished solve.")
                raise
            statuses.append(comparison.exit_status)
            if not as_json:
                _show_comparison(compared)
            if out is not None:
                comparison.write(out)
                write_json(out / "bench.json", summary)
        if as_json:
            show_json(summary)
        if out is not None:
            from nfvpyomo.studies.report import write_report

            say(f"The report is {write_report(out)}.")
    raise Exit(max(statuses))


def _refuse_what_a_set_settles(
    options: Options, scenarios: list[str] | None, algorithm: str | None, slots: int | None
) -> None:
    given: dict[str, Any] = {
        "a scenario": scenarios or None,
        "--algorithm": algorithm,
        "--slots": slots,
    }
    given |= {
        flag: True for flag, name in _OF_RUNS.items() if vars(options)[name] != vars(a.USUAL)[name]
    }
    if extra := [flag for flag, setting in given.items() if setting is not None]:
        raise InputError(
            f"--instances names its own scenarios and model files, and runs no table of "
            f"algorithms, so {' and '.join(extra)} would have no effect."
        )


def _listed(flag: str, text: str) -> list[str]:
    names = [name.strip() for name in split_names(text) if name.strip()]
    if not names:
        raise InputError(f"{flag} needs at least one name.")
    return list(dict.fromkeys(names))


def _show_bench(each: "Bench") -> None:
    from nfvpyomo.backends.solver import solvers_used
    from nfvpyomo.studies.ratios import interval_text

    scenario, yardstick = each.scenario, each.yardstick
    solvers = " and ".join(map(str, solvers_used(each.results[0].summary).values()))
    show(
        f"\n{scenario.name}: {len(scenario.datacenters)} datacenters, {len(scenario.flows)} flows, "
        f"{scenario.slots} slots, on {solvers}\n"
    )
    header = ["algorithm", *each.cost_names, "total", "÷ bound", "÷ optimum", "seconds"]
    rows = [
        [
            row["label"],
            *map(money, map(row["costs"].get, each.cost_names)),
            money(row["total_cost"]) or row["status"],
            "" if row["ratio_to_bound"] is None else f"{row['ratio_to_bound']:.3f}",
            interval_text(row),
            f"{row['seconds']:.1f}",
        ]
        for row in each.rows()
    ]
    show_table(header, rows)
    show(f"\n{yardstick.explanation()}")
    for remark in dict.fromkeys(r for result in each.results for r in remarks_on(result.summary)):
        show(remark)


def _show_comparison(comparison: dict[str, Any]) -> None:
    from nfvpyomo.studies.comparison.wording import SCORE_COLUMNS, findings

    show("\nSolvers on identical problems\n")
    rows = [[cell(score) for _, cell in SCORE_COLUMNS] for score in comparison["scores"]]
    show_table([heading for heading, _ in SCORE_COLUMNS], rows, left=3)
    show()
    for remark in findings(comparison):
        show(remark)
