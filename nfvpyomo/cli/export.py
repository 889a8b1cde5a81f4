"""nfvpyomo export, and nfvpyomo new-model"""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument

from nfvpyomo.cli import arguments as a
from nfvpyomo.cli.arguments import option
from nfvpyomo.cli.printing import show
from nfvpyomo.files import claim_file, write_atomically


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
    from nfvpyomo.backends.writing import check_target, write_instance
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
