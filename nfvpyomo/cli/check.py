"""nfvpyomo check"""

from pathlib import Path
from typing import Annotated

from typer import Argument

from nfvpyomo.cli import arguments as a
from nfvpyomo.cli.printing import say, show


def check(
    scenario: a.ScenarioName,
    result: Annotated[Path | None, Argument(help="A result folder to audit.")] = None,
) -> None:
    """Validate a scenario, and audit a result against it."""
    from nfvpyomo.results.result import read_result
    from nfvpyomo.scenario import read_scenario, scenario_hash
    from nfvpyomo.scenario.magnitude import refuse_huge_counts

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
    found.audit(case)
    audited = len(found.tables["costs"])
    if found.total_cost is None:
        show(
            f"The result is {found.status}, with no whole plan. The {audited} of its "
            f"{summary['slots']} slots that have a routing pass the audit."
        )
    else:
        show(f"The result passes the audit: {audited} slots, total cost {found.total_cost:.9g}.")
    if found.violations:
        show(f"It breaks the edited model: {', '.join(found.violations[:5])}.")
    if unjudged := [*summary.get("edited", ()), *summary.get("not_audited", ())]:
        show(f"The audit knows the base model only, so it did not judge: {', '.join(unjudged)}.")
