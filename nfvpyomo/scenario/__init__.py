"""A scenario's data, and reading, checking, writing and generating it. No Pyomo."""

from nfvpyomo.scenario.built_in import BUILT_IN
from nfvpyomo.scenario.data import Flow, Observation, Scenario, Stage
from nfvpyomo.scenario.generation import FILE_ARGUMENTS, generate
from nfvpyomo.scenario.hashing import scenario_hash
from nfvpyomo.scenario.observation import checked_observation
from nfvpyomo.scenario.reading import read_scenario
from nfvpyomo.scenario.records import read_records
from nfvpyomo.scenario.validation import validate
from nfvpyomo.scenario.writing import write_scenario

__all__ = [
    "BUILT_IN",
    "FILE_ARGUMENTS",
    "Flow",
    "Observation",
    "Scenario",
    "Stage",
    "checked_observation",
    "generate",
    "read_records",
    "read_scenario",
    "scenario_hash",
    "validate",
    "write_scenario",
]
