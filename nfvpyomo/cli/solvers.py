"""nfvpyomo solvers"""

import json
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from nfvpyomo.backends.survey import Finding


def solvers(
    names: Annotated[
        list[str] | None,
        typer.Argument(help="Solvers or profiles to check. By default, all the usual ones."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Show which solvers are installed, what each can solve, and how to get the rest."""
    from nfvpyomo.backends.survey import examine, usual_names
    from nfvpyomo.errors import InputError

    findings = [examine(name) for name in names or usual_names()]
    if as_json:
        typer.echo(json.dumps([asdict(finding) for finding in findings], indent=2))
    else:
        _show(findings)
    unusable = [finding.name for finding in findings if finding.status != "ready"]
    if names and unusable:
        raise InputError(f"not ready to use: {', '.join(unusable)}.")


def _show(findings: "list[Finding]") -> None:
    from rich.console import Console
    from rich.table import Column, Table

    console = Console(markup=False, highlight=False)
    headings = Column("solver", no_wrap=True), "version", "solves", Column("from", overflow="fold")
    table = Table(*headings, box=None, pad_edge=False)
    for finding in findings:
        if finding.version is not None:
            kinds = finding.kinds + [f"{kind}*" for kind in finding.by_outer_approximation]
            table.add_row(finding.name, finding.version, " ".join(kinds), finding.origin)
    if table.rows:
        console.print(table)
    if any(finding.by_outer_approximation for finding in findings):
        console.print("* if it can be proven convex, by outer approximation")
    for status, heading in (("missing", "Not installed"), ("broken", "Not working")):
        if listed := [finding for finding in findings if finding.status == status]:
            console.print(f"\n{heading}:")
            for finding in listed:
                console.print(f"  {finding.name}: {finding.advice}", soft_wrap=True)
