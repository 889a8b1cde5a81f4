"""The page of commands, from the functions in nfvpyomo/cli/."""

import inspect
import re
from collections.abc import Callable, Iterator
from typing import get_args

from typer.models import ArgumentInfo

from nfvpyomo.cli import app

HEAD = """# Commands

`nfvpyomo` and `python -m nfvpyomo` are the same program. `nfvpyomo COMMAND --help` shows a
command's options, and `nfvpyomo --version` the version. A scenario is a folder, an `.xlsx` workbook
or [a built-in name](scenarios.md).

Results go to standard output. Progress, notes and errors go to standard error.

| Exit status | Meaning |
|---|---|
| 0 | The command finished. In `bench` and `study`, an infeasible IRR is a row and not a failure. |
| 1 | A solver or an audit failed. |
| 2 | The input is bad. |
| 3 | There is no feasible plan. |
| 130 | You pressed Ctrl-C. |"""

GUIDES = {
    "examples": "[the tutorial](tutorial.md)",
    "check": "[Input files](input-files.md) and [the audit](results.md#the-audit)",
    "run": "[Running](running.md) and [Results](results.md)",
    "bench": "[Running](running.md#comparing-algorithms) and "
    "[Comparing solvers](solver-comparison.md)",
    "study": "[Studies](studies.md)",
    "suite": "[The suite](suite.md)",
    "worst-case": "[The suite](suite.md#searching-for-a-worst-case)",
    "report": "[Reports](reports.md)",
    "reproduce": "[Results](results.md#running-it-again)",
    "generate": "[Generating scenarios](generating.md) and [Input files](input-files.md)",
    "export": "[Model files](model-files.md#getting-the-model-out)",
    "new-model": "[Model files](model-files.md)",
    "solvers": "[Solvers](solvers.md)",
}
_METAVARS = {"int": "N", "float": "X", "Path": "FILE", "str": "NAME"}


def lines() -> Iterator[str]:
    functions = {c.callback.__name__.replace("_", "-"): c.callback for c in app.registered_commands}
    of_run = set(rows(functions["run"]))
    yield HEAD
    for name in sorted(functions, key=list(GUIDES).index):
        own = list(rows(functions[name]))
        yield f"\n## {name}\n\n{inspect.getdoc(functions[name])} See {GUIDES[name]}.\n"
        if name == "bench":
            shared = ", ".join(row[0].split()[0].rstrip("`") + "`" for row in own if row in of_run)
            yield "It is also `python -m nfvpyomo.bench`."
            yield f"It takes these options of [`run`](#run), and those below: {shared}.\n"
            own = [row for row in own if row not in of_run]
        yield "| Argument or option | Meaning |\n|---|---|"
        yield from (f"| {usage} | {meaning} |" for usage, meaning in own)


def rows(function: Callable) -> Iterator[tuple[str, str]]:
    for name, parameter in inspect.signature(function).parameters.items():
        kind, info = get_args(parameter.annotation)
        default, meaning = parameter.default, info.help
        if isinstance(info, ArgumentInfo):
            usage = (info.metavar or name.upper()) + "..." * ("list" in str(kind))
            usage = usage if default is parameter.empty else f"[{usage}]"
        else:
            # Inside Annotated, typer keeps an option's first name in its `default`.
            usage = info.default if isinstance(info.default, str) else f"--{name.replace('_', '-')}"
            plain = (get_args(kind) or [kind])[0]
            if plain is not bool:
                usage += f" {info.metavar or _METAVARS[plain.__name__]}"
            elif isinstance(info.default, str):
                usage = usage.replace("/", "|")
            elif default is not False:
                usage += f"|--no-{usage[2:]}"
            if default is parameter.empty:
                meaning += " Required."
            elif default is not None and default is not False:
                meaning += f" Default: {'on' if default is True else default}."
        flag, space, _ = usage.partition(" ")
        usage = usage.replace("|", f"` or `{flag} " if space else "` or `")
        yield f"`{usage}`", re.sub(r"--[a-z-]+", r"`\g<0>`", meaning)
