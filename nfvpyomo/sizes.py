"""The sizes at which one method gives way to another.

A size is the number of `placed` and `hop` variables over the full index sets, unless it says
otherwise. One slot at the paper's size has about 200,000.
"""

import os

from nfvpyomo.errors import InputError

EXACT_WINDOW = 3_000  # branch and bound is quick enough to run in every slot
SMALL = 5_000  # branch and bound proves an optimum in seconds, with no plan to start from
MEDIUM = 100_000  # it may still close the gap from a good plan, and column generation beats PDHG
MOST_COUNTS = 60_000  # slots × offers, past which a whole horizon's master is too slow to solve
_LARGEST_FULL_MODEL = 2_000_000  # about 6 GB

BYTES_PER_VARIABLE, SECONDS_PER_VARIABLE = 3_000, 1e-4  # to build the full sets


def largest_full_model() -> int:
    setting = os.environ.get("NFVPYOMO_MAX_VARIABLES", str(_LARGEST_FULL_MODEL))
    if not setting.isdecimal():
        raise InputError(f"NFVPYOMO_MAX_VARIABLES must be a whole number, not '{setting}'.")
    return int(setting)
