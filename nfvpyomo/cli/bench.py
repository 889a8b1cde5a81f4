"""nfvpyomo bench"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit, Option

from nfvpyomo.cli import arguments as a
from nfvpyomo.cli.arguments import option
from nfvpyomo.cli.printing import progress_display, say, show, show_json, show_table
from nfvpyomo.display import Table, remarks_on
from nfvpyomo.errors import InputError
from nfvpyomo.files import write_json, writing
from nfvpyomo.online.naming import split_names
from nfvpyomo.options import Options

if TYPE_CHECKING:
    from nfvpyomo.studies.bench import Finished

_DEFAULT_SCENARIO, _DEFAULT_SLOTS = "paper", 24
_QUICK = "quick"
_OF_SOLVERS = ("solver", "nlp_solver", "solver_options", "nlp_solver_options")
_FOR_ANY_SET = (*_OF_SOLVERS, "gap", "threads", "solver_seed", "verbose")  # of instances
_ALGORITHMS = (
    "The algorithms to compare, with any lists of parameters. Default: orfa, coa, irr, gr, guarded "
    "and offline-lp, and offline if the scenario is small."
)


@a.run_options()
def bench(
    scenarios: Annotated[
        list[str] | None,
        Argument(help="Folders, workbooks or built-in names. Default: 24 slots of paper."),
    ] = None,
    algorithm: Annotated[str | None, option("A,B", _ALGORITHMS)] = None,
    solver: Annotated[
        str, option("A,B", "Solvers for LPs and MILPs. Several are compared.")
    ] = a.USUAL.solver,
    nlp_solver: Annotated[
        str, option("A,B", "Solvers for the regularized problem. Several are compared.")
    ] = a.USUAL.nlp_solver,
    repeat: Annotated[
        int | None, option("N", "Compare the solvers, timing each solve N times.")
    ] = None,
    solve_limit: Annotated[
        float, option("SECONDS", "The time for each solve when comparing solvers.")
    ] = 10.0,
    instances: Annotated[
        str, option("FILE", "Compare the solvers on this set of instances.")
    ] = _QUICK,
    permutations: Annotated[
        int | None, option("N", "Compare the solvers on N orderings of each MILP, at most 1000.")
    ] = None,
    adjustments: Annotated[
        bool, Option(help="Whether compared solvers get the package's settings, or their defaults.")
    ] = True,
    save_instances: Annotated[
        bool, Option("--save-instances", help="Keep each compared problem as a file under --out.")
    ] = False,
    resume: Annotated[bool, Option("--resume", help="Go on with the bench in --out.")] = False,
    jobs: Annotated[
        int | None, option("N", "Use N processes. Default: all cores, for a large bench.", min=1)
    ] = None,
    slots: a.Slots = None,
    out: Annotated[Path | None, option("DIR", "The folder for results and a report.")] = None,
    force: a.Force = False,
    as_json: a.AsJson = False,
    **given: Any,
) -> None:
    """Compare algorithms, and solvers."""
    solvers, nlp_solvers = _listed("--solver", solver), _listed("--nlp-solver", nlp_solver)
    options = Options.of(given | {"solver": solvers[0], "nlp_solver": nlp_solvers[0]})
    algorithms = None if algorithm is None else _listed("--algorithm", algorithm)
    from_file = instances != _QUICK
    comparing = len(solvers) > 1 or len(nlp_solvers) > 1 or from_file or save_instances
    comparing |= repeat is not None or permutations is not None or not adjustments
    if out is None and (save_instances or resume):
        raise InputError(f"{'--resume' if resume else '--save-instances'} needs --out.")
    if from_file:
        named = {"a scenario": scenarios or None, "--algorithm": algorithm, "--slots": slots}
        _refuse_what_a_set_settles([name for name, x in named.items() if x is not None], options)
    elif not scenarios:
        scenarios, slots = [_DEFAULT_SCENARIO], _DEFAULT_SLOTS if slots is None else slots
        say(f"No scenario given: running the first {slots} slots of the built-in '{scenarios[0]}'.")
    from nfvpyomo.scenario import read_scenario
    from nfvpyomo.studies.bench import Bench
    from nfvpyomo.studies.comparison.comparing import JOURNAL, Comparison, Journal, Rules, entrants
    from nfvpyomo.studies.comparison.instances import quick_set, read_set

    repeat, permutations = (1 if count is None else count for count in (repeat, permutations))
    rules = Rules(solve_limit, repeat, permutations, options.gap)
    entered = entrants(solvers, nlp_solvers, options, adjustments)
    cases = [c if slots is None else c.first(slots) for c in map(read_scenario, scenarios or ())]
    instance_set = read_set(Path(instances)) if from_file else quick_set(cases, options)
    benching = Bench(cases, algorithms, options, out)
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
            saving_in = out if save_instances else None
            comparison = Comparison(instance_set, entered, rules, journal, saving_in)
            try:
                with progress_display() as display:
                    summary["comparison"] = compared = comparison.run(display)
            except KeyboardInterrupt:
                if out is not None:
                    say("The same command with --resume goes on from the last finished solve.")
                raise
            statuses.append(comparison.exit_status)
            if not as_json:
                _show_comparison(compared)
            if out is not None:
                comparison.write(out, compared)
                write_json(out / "bench.json", summary)
        if as_json:
            show_json(summary)
        if out is not None:
            from nfvpyomo.studies.report import write_report

            say(f"The report is {write_report(out)}.")
    raise Exit(max(statuses))


def _refuse_what_a_set_settles(extra: list[str], options: Options) -> None:
    changed = [name for name, given in vars(options).items() if given != getattr(a.USUAL, name)]
    if extra := extra + [a.flag_of(name) for name in changed if name not in _FOR_ANY_SET]:
        raise InputError(
            f"--instances names its own scenarios and model files, and runs no table of "
            f"algorithms, so {' and '.join(extra)} would have no effect."
        )


def _listed(flag: str, text: str) -> list[str]:
    names = [name.strip() for name in split_names(text) if name.strip()]
    if not names:
        raise InputError(f"{flag} needs at least one name.")
    return list(dict.fromkeys(names))


def _show_bench(each: "Finished") -> None:
    from nfvpyomo.studies.bench import cost_columns

    scenario, results, rows, yardstick = each
    solvers = f"{rows[0]['solver_used']} and {rows[0]['nlp_solver_used']}"
    show(
        f"\n{scenario.name}: {len(scenario.datacenters)} datacenters, {len(scenario.flows)} flows, "
        f"{scenario.slots} slots, on {solvers}\n"
    )
    table = Table("algorithms", "", rows, [("algorithm", "label"), *cost_columns(rows)])
    show_table(table.header, table.rows)
    show(f"\n{yardstick.explanation()}")
    for remark in dict.fromkeys(r for result in results for r in remarks_on(result.summary)):
        show(remark)


def _show_comparison(comparison: dict[str, Any]) -> None:
    from nfvpyomo.studies.comparison.wording import findings, tables

    show("\nSolvers on identical problems\n")
    scores = tables(comparison)[0]
    show_table(scores.header, scores.rows, scores.left)
    show()
    for remark in findings(comparison):
        show(remark)
