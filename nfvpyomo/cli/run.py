"""nfvpyomo run, and nfvpyomo check"""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from nfvpyomo.cli import arguments as a
from nfvpyomo.cli.arguments import option
from nfvpyomo.cli.printing import progress_display, say, show, show_json, show_table
from nfvpyomo.display import as_text, remarks_on
from nfvpyomo.errors import InfeasibleError, InputError, NfvError
from nfvpyomo.online.registry import ALGORITHMS
from nfvpyomo.options import Options

_ALGORITHMS = f"{', '.join(ALGORITHMS)}, or your own FILE:NAME. {a.PARAMETERS}"


@a.run_options()
def run(
    scenario: a.ScenarioName,
    algorithm: Annotated[str, option("NAME", _ALGORITHMS)] = "coa",
    out: Annotated[Path | None, option("DIR", "The result folder to write.")] = None,
    slots: a.Slots = None,
    resume: Annotated[bool, Option("--resume", help="Go on with the run in --out.")] = False,
    force: a.Force = False,
    as_json: a.AsJson = False,
    **options: Any,
) -> None:
    """Run one algorithm, and write one result folder."""
    from nfvpyomo.driver.run import run as run_algorithm

    options |= {"slots": slots, "out": out, "force": force, "resume": resume}
    try:
        with progress_display() as display:
            told = partial(display, algorithm)
            result = run_algorithm(scenario, algorithm, progress=told, **options)
    except (NfvError, KeyboardInterrupt) as error:
        if (partial_result := getattr(error, "result", None)) is not None:
            done = partial_result.summary["slots_done"]
            if as_json:
                show_json(partial_result.summary)
            if out is not None and done:
                hint = "" if isinstance(error, InfeasibleError) else " --resume goes on from there."
                say(f"{done} finished slot(s) are kept in {out}.{hint}")
        raise
    (show_json if as_json else _show_summary)(result.summary)
    if result.total_cost is None:
        raise Exit(InfeasibleError.exit_status)


def _show_summary(summary: dict[str, Any]) -> None:
    from nfvpyomo.backends.solver import solvers_used

    show(
        f"{summary['label']} on {summary['scenario']}, {summary['slots']} slots: "
        f"{summary['status']} in {summary['seconds']:.1f} s, "
        f"on {' and '.join(map(str, solvers_used(summary).values()))}"
    )
    if summary["total_cost"] is not None:
        costs = [*summary["costs"].items(), ("total", summary["total_cost"])]
        show_table(["cost", "amount"], [[name, as_text(cost)] for name, cost in costs])
    if summary["lower_bound"] is not None:
        gap = "" if summary["gap"] is None else f", gap {summary['gap']:.4%}"
        show(f"Lower bound {summary['lower_bound']:.8g}{gap}.")
    elif summary.get("static_bound") is not None and summary["gap"] is not None:
        show(f"Gap {summary['gap']:.4%}, among the plans whose counts never change.")
    for remark in remarks_on(summary):
        show(remark)


@a.run_options("models", "settings")
def check(
    scenario: a.ScenarioName,
    result: Annotated[Path | None, Argument(help="A result folder to audit.")] = None,
    **options: Any,
) -> None:
    """Validate a scenario, and audit a result against it and its model files."""
    from nfvpyomo.results.result import read_result
    from nfvpyomo.scenario import read_scenario, scenario_hash
    from nfvpyomo.scenario.validation import refuse_huge_counts

    if result is None and any(options.values()):
        raise InputError("--model and --set are for checking a result. Give its folder too.")
    case = read_scenario(scenario)
    if result is None:
        refuse_huge_counts(case, case.traffic)
    show(
        f"Scenario '{case.name}' is valid: {len(case.datacenters)} datacenters, "
        f"{len(case.vnfs)} VNFs, {len(case.flows)} flows, {case.slots} slots."
    )
    if result is None:
        return
    found = read_result(result)
    summary = found.summary
    if 1 <= summary["slots"] <= case.slots:
        same = scenario_hash(case.first(summary["slots"]))
        if summary.get("scenario_hash", same) != same:
            say("The result was made from a scenario with other content.")
    audited = len(found.tables["costs"])
    passed = (
        f"The result passes the audit: {audited} slots, total cost {found.total_cost or 0:.9g}."
    )
    if models := options["models"]:
        from nfvpyomo.driver.checking import check_in_model

        ran = summary.get("options", {})
        options["settings"] = ran.get("settings", {}) | options["settings"]
        check_in_model(found, case, Options.of(options | {"epsilon": ran.get("epsilon")}))
        show(f"{passed} It keeps every row of the model, with {', '.join(map(str, models))}.")
        return
    found.audit(case)
    if summary.get("not_audited") or found.violations:
        show(f"The audit found no fault in {audited} slots, but can't vouch for this plan.")
    elif found.total_cost is None:
        show(
            f"The result is {found.status}, with no whole plan. The {audited} of its "
            f"{summary['slots']} slots that have a routing pass the audit."
        )
    else:
        show(passed)
    if found.violations:
        show(f"It breaks the edited model: {', '.join(found.violations[:5])}.")
    if unjudged := dict.fromkeys([*summary.get("edited", ()), *summary.get("not_audited", ())]):
        show(f"Without --model, the audit did not judge: {', '.join(unjudged)}.")
