"""The short commands: report, reproduce, export, new-model, solvers and examples."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from nfvpyomo.cli import arguments as a
from nfvpyomo.cli.arguments import option
from nfvpyomo.cli.printing import progress_display, show, show_json, show_table
from nfvpyomo.errors import InputError
from nfvpyomo.files import claim_file, write_atomically, writing

Output = Annotated[Path, Argument(metavar="DIR", help="The --out of a run, bench or study.")]

_NAMES = "Solvers or profiles to check. By default, all the usual ones."
_MOST_SHOWN = 20
_FOLDERS = ("models", "solvers", "notebooks")
_KINDS = (".py", ".toml", ".csv", ".md", ".ipynb")


def report(folder: Output) -> None:
    """Write figures, tables and DIR/report.html."""
    from nfvpyomo.studies.report import write_report

    show(str(write_report(folder)))


def reproduce(
    folder: Output,
    trust: Annotated[bool, Option("--trust", help="Run the code that DIR keeps.")] = False,
    jobs: Annotated[int | None, option("N", "Use N processes.", min=1)] = None,
) -> None:
    """Run a result, bench or study again from what its folder holds, and compare the numbers."""
    from nfvpyomo.studies.reproduce import reproduce as run_again

    with progress_display() as display:
        differences = run_again(folder, trust, jobs, display)
    if not differences:
        show(f"The numbers in {folder} agree with those of a new run.")
        return
    for difference in differences[:_MOST_SHOWN]:
        show(difference)
    show(
        f"{len(differences)} difference(s). Unless a file was changed, the cause may be another "
        "version of a solver or of nfvpyomo, or a search that reached its time limit."
    )
    raise Exit(1)


@a.run_options("seed", "epsilon", "models", "settings")
def export(
    scenario: a.ScenarioName,
    out: Annotated[Path, option("FILE", "The file to write: .lp, .mps or .nl.")],
    problem: Annotated[
        str, option("NAME", "offline, offline-lp, regularized or redirect.")
    ] = "offline",
    slots: a.Slots = None,
    slot: Annotated[int | None, option("N", "The slot of a one-slot problem. Default: 1.")] = None,
    force: a.Force = False,
    **options: Any,
) -> None:
    """Write one of the four problems as a file for any solver."""
    from nfvpyomo.backends.exchange import check_target, write_instance
    from nfvpyomo.building.concrete import concrete_model
    from nfvpyomo.driver.export import posed

    check_target(out, force)
    instance = concrete_model(*posed(scenario, problem, slots, slot, options), lean=True)
    write_instance(instance, out, force)
    show(f"Wrote {out}: {instance.nvariables()} variables, {instance.nconstraints()} constraints.")


def new_model(
    file: Annotated[Path, Argument(help="The Python file to write.")], force: a.Force = False
) -> None:
    """Write the package's own equations as a model file to edit."""
    from nfvpyomo.building.source import model_file

    claim_file(file, force)
    write_atomically(file, model_file())
    show(f"Wrote {file}. Edit it, then pass --model {file} to run or bench.")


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


def examples(
    folder: Annotated[Path, Argument(metavar="DIR", help="Where to put them, such as '.'.")],
    force: a.Force = False,
) -> None:
    """Copy the example model files, scenarios, solver profiles and notebook into a folder."""
    package = Path(__file__).parent.parent
    # A wheel carries the folders inside the package. In a clone they are beside it.
    home = package / "examples" if (package / "examples").is_dir() else package.parent
    names = [file.relative_to(home) for name in _FOLDERS for file in (home / name).rglob("*")]
    names = sorted(n for n in names if n.suffix in _KINDS and not n.parent.name.startswith("."))
    contents = {folder / name: (home / name).read_bytes() for name in names}
    for file, content in contents.items():
        if file.exists() and not force and file.read_bytes() != content:
            raise InputError(f"{file}: exists, and differs. Pass --force to overwrite it.")
    with writing(folder):
        for file, content in contents.items():
            if not (file.exists() and file.read_bytes() == content):
                write_atomically(file, content)
    show(f"Wrote {', '.join(str(folder / name) for name in _FOLDERS)}.")
