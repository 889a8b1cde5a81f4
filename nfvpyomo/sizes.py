"""The sizes at which one method gives way to another.

A size is the number of `placed` and `hop` variables over the full index sets, unless it says
otherwise.
"""

import os

from nfvpyomo.errors import InputError

EXACT_WINDOW = 3_000  # branch and bound is quick enough to run in every slot
SMALL = 5_000  # branch and bound proves an optimum in seconds, with no plan to start from
MEDIUM = 100_000  # it may still close the gap from a good plan, and column generation beats PDHG
ALL_CHECKED = 300_000  # in a run's slots up to this size, rows are not reused without a check
MOST_COUNTS = 60_000  # slots × offers, past which a whole horizon's master is too slow to solve
CROWDED = 80_000  # flows × open places, past which estimating the duals first saves time
FEW_OFFERS = 40  # up to which a dive is quick enough without its shortcuts
WORTH_A_PROCESS = 1_000_000  # a bench then takes longer than starting more processes does
LARGEST_MASTER = 12_000_000  # past this, an edited horizon's LP takes longer than any time limit
MOST_ENTRIES = 8_000_000  # of an edit's rows over all slots, which then take about 3 GB
ENTRIES_PER_COUNT = 14  # that take as much memory as the base model does for one count
MOST_LISTED = 2_000  # members of a constraint or an expression in one slot, for a result's table
MOST_IN_AN_EXPRESSION = 300_000  # that only a result's table needs; it takes a second to build
_LARGEST_FULL_MODEL = 2_000_000  # about 6 GB

BYTES_PER_VARIABLE, SECONDS_PER_VARIABLE = 3_000, 1e-4  # to build the full sets
SECONDS_TO_SOLVE_A_VARIABLE = 3e-4
SECONDS_PER_COUNT = 3e-4  # to build a whole horizon's master


def check_full_model(size: int) -> None:
    """Refuse to write out more variables than a machine is likely to hold."""
    limit = os.environ.get("NFVPYOMO_MAX_VARIABLES", str(_LARGEST_FULL_MODEL))
    if not limit.isdecimal():
        raise InputError(f"NFVPYOMO_MAX_VARIABLES must be a whole number, not '{limit}'.")
    if size > int(limit):
        raise TooLarge(
            f"writing these routes out takes at least {size:,} variables and about "
            f"{size * BYTES_PER_VARIABLE / 1e9:.0f} GB. The limit is {int(limit):,}. Use fewer "
            "--slots, a smaller scenario or --formulation auto, or raise the limit with the "
            "environment variable NFVPYOMO_MAX_VARIABLES."
        )


class TooLarge(InputError):
    """The model is sound, but beyond the limit."""
