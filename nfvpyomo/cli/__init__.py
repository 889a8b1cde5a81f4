"""The command line: arguments and printing only. Commands import what they need when they run."""

import io
import sys
from typing import Annotated

import typer

from nfvpyomo.cli import bench, generate, run, study, utilities
from nfvpyomo.cli.printing import say, show_warnings
from nfvpyomo.errors import NfvError
from nfvpyomo.version import __version__

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for command in (
    *(bench.bench, run.run, run.check, generate.generate),
    *(study.study, study.suite, study.worst_case, utilities.report, utilities.reproduce),
    *(utilities.export, utilities.new_model, utilities.solvers, utilities.examples),
):
    app.command()(command)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"nfvpyomo {__version__}")
        raise typer.Exit


@app.callback()
def _program(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Scale NFV service chains online across geo-distributed datacenters."""


def main(arguments: list[str] | None = None) -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a name may not fit the terminal's encoding
            stream.reconfigure(errors="backslashreplace")
    show_warnings()
    try:
        app(arguments, prog_name="nfvpyomo")
    except NfvError as error:
        say(f"Error: {error}")
        sys.exit(error.exit_status)
    except OSError as error:
        say(f"Error: {error.filename}: {error.strerror}." if error.filename else f"Error: {error}")
        sys.exit(2)
    except MemoryError:
        say("Error: out of memory. Use fewer --slots, or a smaller scenario.")
        sys.exit(1)
