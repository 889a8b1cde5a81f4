"""A scenario's data, and reading, checking and writing it. No Pyomo."""

from importlib import import_module
from typing import Any

from nfvpyomo.scenario.data import Flow, Observation, Scenario, Stage
from nfvpyomo.scenario.hashing import scenario_hash
from nfvpyomo.scenario.observation import checked_observation
from nfvpyomo.scenario.reading import read_scenario
from nfvpyomo.scenario.suites import BUILT_IN
from nfvpyomo.scenario.tables.grid import read_records
from nfvpyomo.scenario.validation import validate
from nfvpyomo.scenario.writing import write_scenario

__all__ = [
    "BUILT_IN",
    "Flow",
    "Observation",
    "Scenario",
    "Stage",
    "checked_observation",
    "read_records",
    "read_scenario",
    "scenario_hash",
    "validate",
    "write_scenario",
]


def __getattr__(name: str) -> Any:
    """Releases had these names here. They are loaded on use, as `generation` builds on us."""
    if name in ("FILE_ARGUMENTS", "generate"):
        return getattr(import_module("nfvpyomo.generation"), name)
    raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
