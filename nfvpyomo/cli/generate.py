"""nfvpyomo generate"""

import logging
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Any

from nfvpyomo.cli import arguments as a
from nfvpyomo.cli.printing import progress_display, say, show
from nfvpyomo.files import claim_folder, writing

# The keywords of `nfvpyomo.generate`, as `--help` shows them. That function checks them.
_OPTIONS = {
    "--regime NAME": "The costs: paper, transfer, balanced, churn or thin. Default: paper.",
    "--vnfs FILE": "A table of VNFs, in place of the built-in four.",
    "--prices FILE": "Hourly prices by instance type and region, or a spot-price history.",
    "--topology FILE|NAME": "A GraphML, GML or SNDlib file, a table of delays, links or places, or "
    "a topohub name. Default: backbone/atlantica.",
    "--datacenters N": "How many datacenters. Default: 50, or every node if there are fewer.",
    "--delay distance|paths": "Delays come from the great-circle distance, or from shortest paths "
    "over the links. Default: paths if the links carry delays, or else distance.",
    "--round-trip": "The measured delays are round trips: halve them.",
    "--weights FILE": "A table of weights by country or node, for drawing the places.",
    "--trace FILE": "A table of time and load, a table of measured rates, or a folder or archive "
    "of SNDlib demand matrices. Default: Wikipedia's mean week.",
    "--trace-column NAME": "The column of load or rate, if the trace has several.",
    "--start TIME": "Where in the trace, or else in a price history, the first slot lies.",
    "--flows N": "How many flows. Default: 30, or every measured pair.",
    "--slots N": "How many slots. Default: 200, or all that are measured.",
    "--slot-minutes N": "The length of a slot, which must divide a day. Default: 60.",
    "--shock X": "Multiplies each day's peak hour. Default: 5, or 1 for measured rates.",
    "--mean-rate X": "A flow's mean rate in Mbit/s. Default: the regime's.",
    "--encoding NAME": "The code page of files that are not Unicode.",
    "--decimal .|,": "The decimal mark.",
    "--day-first/--no-day-first": "Whether 01/02/2024 is the first of February.",
    "--events/--no-events": "Whether a row of the trace is one request, not a load.",
    "--time-column NAME": "The column of times, or of times of day.",
    "--delay-column NAME": "The column of delays, or the links' attribute.",
    "--price-column NAME": "The column of prices.",
    "--weight-column NAME": "The column of weights.",
    "--pair-columns FROM,TO": "The columns of source and destination.",
    "--timezone ZONE": "The zone of times with no UTC offset, such as Europe/Berlin.",
    "--product NAME": "The operating system in a price history. Default: Linux/UNIX.",
    "--year N": "The year of the weights. Default: the latest.",
    "--seed N": "The same seed writes the same bytes. Default: 0.",
    "--name NAME": "The scenario's name in results.",
}


class _Account(logging.Handler):
    """Prints what was taken from each file, and the progress through a long one."""

    def __init__(self, logger: logging.Logger, until: ExitStack) -> None:
        super().__init__()
        self._until = until
        self._advance: Callable[[str, float, str], None] | None = None
        until.callback(logger.setLevel, logger.level)
        until.callback(logger.removeHandler, self)
        until.callback(setattr, logger, "propagate", logger.propagate)
        logger.propagate = False  # the handler of warnings would print each line again
        logger.setLevel(logging.DEBUG)
        logger.addHandler(self)

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno > logging.DEBUG:
            say(f"Read {record.getMessage()}")
            return
        self._advance = self._advance or self._until.enter_context(progress_display())
        self._advance(vars(record)["task"], vars(record)["share"], record.getMessage())


def generate(
    out: Annotated[Path, a.option("DIR", "The folder to write.")],
    force: a.Force = False,
    **options: Any,
) -> None:
    """Write a scenario, drawn from a topology and a trace."""
    from nfvpyomo import generation, scenario
    from nfvpyomo.scenario.notes import INPUTS
    from nfvpyomo.scenario.writing import refuse_scenario_as_input

    given = {key: value for key, value in options.items() if value is not None}
    with writing(out, map(given.get, generation.FILE_ARGUMENTS)):
        claim_folder(out, force)
        refuse_scenario_as_input(out)
        with ExitStack() as reading:
            _Account(INPUTS, until=reading)
            drawn = generation.generate(**given)
        scenario.write_scenario(drawn, out, force)
    sizes = f"datacenters: {len(drawn.datacenters)}, VNFs: {len(drawn.vnfs)}"
    show(f"Wrote {out} ({sizes}, flows: {len(drawn.flows)}, slots: {drawn.slots}).")


a.add_options(generate, [a.parameter(*option) for option in _OPTIONS.items()])
