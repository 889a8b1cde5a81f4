"""nfvpyomo solvers"""

from dataclasses import asdict
from typing import Annotated

from typer import Argument, Option

from nfvpyomo.cli.printing import show, show_json, show_table
from nfvpyomo.errors import InputError

_NAMES = "Solvers or profiles to check. By default, all the usual ones."


def solvers(
    names: Annotated[list[str] | None, Argument(help=_NAMES)] = None,
    as_json: Annotated[bool, Option("--json", help="Print JSON.")] = False,
) -> None:
    """Show which solvers are installed, what each can solve, and how to get the rest."""
    from nfvpyomo.backends.survey import examine, usual_names

    findings = [examine(name) for name in names or usual_names()]
    if as_json:
        show_json(list(map(asdict, findings)))
    else:
        rows = [each.row() for each in findings if each.version is not None]
        if rows:
            show_table(["solver", "version", "solves", "from"], rows, left=4)
        if any(finding.by_outer_approximation for finding in findings):
            show("* if it can be proven convex, by outer approximation")
        for status, heading in (("missing", "Not installed"), ("broken", "Not working")):
            if listed := [f"  {x.name}: {x.advice}" for x in findings if x.status == status]:
                show("\n".join([f"\n{heading}:", *listed]))
    unusable = [finding.name for finding in findings if finding.status != "ready"]
    if names and unusable:
        raise InputError(f"not ready to use: {', '.join(unusable)}.")
