"""What a valid scenario is made of: its files and columns, its names and its numbers."""

import math
import re
import unicodedata
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from nfvpyomo.scenario.notes import shown

FORMAT = 1
SETTINGS_FILE = "scenario.toml"

# The columns that each table must have.
COLUMNS = {
    "datacenters": ("datacenter", "transfer_in", "transfer_out"),
    "vnfs": ("vnf", "datacenter", "capacity", "run_cost", "deploy_cost"),
    "flows": ("flow", "source", "destination", "delay_weight"),
    "chains": ("flow", "stage", "vnf", "ratio"),
    "delays": ("node",),
    "traffic": ("slot",),
    "run_costs": ("slot", "vnf", "datacenter", "run_cost"),
    "delay_weights": ("slot",),
    "settings": ("slot",),
}
OPTIONAL_TABLES = ("run_costs", "delay_weights", "settings")

EVERYWHERE = "*"


@dataclass(frozen=True)
class Range:
    """The finite numbers from `low` to `high`."""

    wording: str
    low: float = -math.inf
    high: float = math.inf

    def holds(self, values: Any) -> Any:
        return np.isfinite(values) & (values >= self.low) & (values <= self.high)

    def accepts(self, value: Any) -> bool:
        """One value from Python. It runs for each flow in each slot, so it leaves numpy out."""
        is_number = isinstance(value, (float, int, Real)) and not isinstance(value, bool)
        try:
            return is_number and math.isfinite(value) and self.low <= float(value) <= self.high
        except OverflowError:
            return False

    def fault(self, given: object) -> str:
        return f"must be {self.wording}, not {shown(given)}."

    def read(self, text: str) -> float | None:
        """The number in a text that a program wrote, if it is one and in range."""
        try:
            value = float(text)
        except ValueError:
            return None
        return value if self.low <= value <= self.high and math.isfinite(value) else None


FINITE = Range("a finite number")
NON_NEGATIVE = Range("a finite number, 0 or more", 0)
POSITIVE = Range("a finite number above 0", math.ulp(0))
AXES = {
    "latitude": Range("a number from -90 to 90", -90, 90),
    "longitude": Range("a number from -180 to 360", -180, 360),
}


def composed(name: str) -> str:
    """The one Unicode form in which names are compared."""
    return unicodedata.normalize("NFC", name)


def snake_case(header: str) -> str:
    """A header with its case, spaces and hyphens made uniform."""
    return re.sub(r"[\s_-]+", "_", composed(header).strip().lower())
