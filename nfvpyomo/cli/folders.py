"""nfvpyomo report, reproduce and examples"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from nfvpyomo.cli import arguments as a
from nfvpyomo.cli.arguments import option
from nfvpyomo.cli.printing import progress_display, show
from nfvpyomo.errors import InputError
from nfvpyomo.files import write_atomically, writing

Output = Annotated[Path, Argument(metavar="DIR", help="The --out of a run, bench or study.")]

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
