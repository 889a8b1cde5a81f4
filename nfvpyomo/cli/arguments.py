"""The arguments that several commands have."""

from collections.abc import Callable, Iterable, Iterator
from functools import wraps
from inspect import Parameter, Signature, signature
from pathlib import Path
from types import GenericAlias
from typing import Annotated, Any

from typer import Argument, Option

from nfvpyomo.errors import InputError
from nfvpyomo.online.naming import plain
from nfvpyomo.options import Options


def option(metavar: str, meaning: str, **more: Any) -> Any:
    return Option(metavar=metavar, help=meaning, **more)


USUAL = Options()
PARAMETERS = "Parameters follow it in square brackets, as key=value."

ScenarioName = Annotated[str, Argument(help="A folder, an .xlsx workbook or a built-in name.")]
Slots = Annotated[int | None, option("N", "Use only the first N slots.")]
Force = Annotated[
    bool, Option("--force", help="Replace an earlier output, and files of the same name.")
]
AsJson = Annotated[bool, Option("--json", help="Print the results as JSON.")]

# The options of a run, as `--help` shows them. `Options` has their defaults, and checks them.
_OF_A_RUN = {
    "--solver NAME": "The solver for LPs and MILPs, or a profile.",
    "--nlp-solver NAME": "The solver for ORFA's regularized problem.",
    "--seed N": "The seed of the rounding.",
    "--epsilon X": "The epsilon in ORFA's regularizer, from 1e-12 to 1e9.",
    "--model FILE": "A model file to run. Repeatable.",
    "--set KEY=VALUE": "A setting for your code. Repeatable.",
    "--formulation auto|full": "'full' writes every route out, which is slow.",
    "--check-all-slots": "Build a model file's rules afresh in every slot.",
    "--time-limit SECONDS": "The time that offline and offline-lp may each take.",
    "--gap X": "offline and offline-lp stop at this relative gap.",
    "--lookahead N": "How many later slots rhc, afhc and predictive plan for, at most 1000. "
    "Default: 3. For predictive it is a launch's cost in slots of running, from 1 to 5.",
    "--forecast NAME|FILE": "seasonal, yesterday, perfect (which sees the future), a table like "
    "traffic.csv, or a Python file that defines forecast(). Default: seasonal for predictive and "
    "under --lead, and otherwise yesterday.",
    "--forecast-noise X": "Blur a perfect forecast by this relative standard deviation, to 1000.",
    "--period N": "The slots after which traffic repeats. Default: a day.",
    "--lead N": "Fix the counts N slots before their traffic is seen.",
    "--headroom X": "Plan for this share more traffic than is seen or forecast.",
    "--threads N": "How many threads the solvers may use.",
    "--solver-seed N": "The solvers' own random seed.",
    "--solver-option KEY=VALUE": "A native option of --solver.",
    "--nlp-solver-option KEY=VALUE": "A native option of --nlp-solver.",
    "--verbose": "Show the solvers' own logs.",
}
_TYPES: dict[str, Any] = {"": bool, "N": int, "X": float, "SECONDS": float, "FILE": Path}
_REPEATABLE = {"models": "--model", "settings": "--set"}
_REPEATABLE |= {"solver_options": "--solver-option", "nlp_solver_options": "--nlp-solver-option"}


def flag_of(name: str) -> str:
    return _REPEATABLE.get(name, f"--{name.replace('_', '-')}")


def run_options(*names: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command these options of a run, as its `**options`. By default, all that it lacks."""

    def add_to(command: Callable[..., None]) -> Callable[..., None]:
        @wraps(command)
        def with_dicts(*arguments: Any, **given: Any) -> None:
            for name in (name for name in given if isinstance(vars(USUAL).get(name), dict)):
                given[name] = dict(_pair(flag_of(name), text) for text in given[name] or ())
            command(*arguments, **given)

        own = signature(command).parameters
        add_options(with_dicts, _parameters([n for n in names or vars(USUAL) if n not in own]))
        return with_dicts

    return add_to


def _parameters(names: list[str]) -> Iterator[Parameter]:
    by_flag = {flag_of(name): name for name in names}
    for usage, meaning in _OF_A_RUN.items():
        if name := by_flag.get(usage.partition(" ")[0]):
            usual = None if name in _REPEATABLE else getattr(USUAL, name)
            yield parameter(usage, meaning, name, usual)


def parameter(usage: str, meaning: str, name: str = "", usual: Any = None) -> Parameter:
    """What typer needs for an option such as '--slot-minutes N' or '--events/--no-events'."""
    flag, _, metavar = usage.partition(" ")
    kind = _TYPES.get(metavar, str)
    kind = GenericAlias(list, kind) if name in _REPEATABLE else kind
    declared = kind, Option(flag, metavar=metavar or None, help=meaning)
    name = name or flag[2:].partition("/")[0].replace("-", "_")
    return Parameter(name, Parameter.KEYWORD_ONLY, default=usual, annotation=Annotated[declared])


def add_options(command: Callable[..., None], added: Iterable[Parameter]) -> None:
    """Show these to typer in place of a command's `**options`."""
    *own, _ = signature(command).parameters.values()
    vars(command)["__signature__"] = Signature([*own, *added])


def _pair(flag: str, text: str) -> tuple[str, Any]:
    key, equals, value = (part.strip() for part in text.partition("="))
    if not key or not equals:
        raise InputError(f"{flag} takes KEY=VALUE, not '{text}'.")
    return key, {"true": True, "false": False, "none": value}.get(value.lower(), plain(value))
