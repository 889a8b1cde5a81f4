"""What the two ways to reach Ipopt share: its settings, and the reading of its statuses."""

import logging
import re
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from nfvpyomo.backends.base import Backend
from nfvpyomo.backends.matrices.program import Array, Outcome, Program, Solution
from nfvpyomo.backends.native import note_once, note_serial_and_unseeded, typed

SETTINGS: dict[str, Any] = {
    "bound_relax_factor": 0.0,  # the default lets shares go below 0, and the objective with them
    "tol": 1e-9,
    "compl_inf_tol": 1e-10,  # counts within 1e-6 of a whole number must not be barrier noise
    "constr_viol_tol": 1e-8,
    "acceptable_tol": 1e-7,
    "acceptable_constr_viol_tol": 1e-7,
    "acceptable_compl_inf_tol": 1e-7,
    "mu_strategy": "adaptive",
    "mu_min": 1e-12,
    "max_iter": 500,
}
CAREFUL_SETTINGS: dict[str, Any] = {
    "mu_strategy": "monotone",
    "max_iter": 3000,
    "tol": 1e-8,
    "compl_inf_tol": 1e-8,
}
_COMPLAINT = re.compile(
    r"(?:Exception message: )+(.*)|(.*(?:not a valid|unknown keyword|bad value|no integer).*)", re.I
)


def ipopt_options(native: Mapping[str, Any]) -> dict[str, Any]:
    """Options as they were typed, in the types that Ipopt takes."""

    def converted(setting: Any) -> Any:
        if isinstance(setting, bool):
            return "yes" if setting else "no"
        whole = isinstance(setting, float) and setting.is_integer() and abs(setting) < 2**31
        return int(setting) if whole else setting

    return {key: converted(typed(setting)) for key, setting in native.items()}


def listed(options: Mapping[str, Any]) -> str:
    return ", ".join(f"{key}={setting}" for key, setting in options.items())


def complaint_in(log: str) -> str | None:
    """Why Ipopt did not start, in its own words."""
    found = _COMPLAINT.search(log)
    return None if found is None else (found[1] or found[2]).strip()


def note_what_is_not_used(backend: Backend) -> None:
    note_serial_and_unseeded(backend)
    if Path("ipopt.opt").exists() and "option_file_name" not in backend.options.native:
        announce(
            backend,
            "ipopt.opt in the working directory is not read, since a result would not record it. "
            "Give its options with --nlp-solver-option, or in a solver profile.",
        )


def announce(backend: Backend, note: str) -> None:
    """A note that is also shown at once."""
    note_once(backend, note)
    warn_once(note)


@cache
def warn_once(text: str) -> None:
    logging.getLogger("nfvpyomo").warning(text)


def optimum(program: Program, status: str, values: Array, duals: Array) -> Solution:
    objective, _ = program.evaluate(values)
    proven = program.nonlinear is None or program.nonlinear.convex
    bound = objective if proven else -np.inf
    return Solution(Outcome.OPTIMAL, status, values, objective, bound, duals)


def out_of_time(program: Program, status: str, values: Array) -> Solution:
    if program.violation(values) <= 1e-7:
        return Solution(Outcome.FEASIBLE, status, values, program.evaluate(values)[0])
    return Solution(Outcome.NO_SOLUTION, status)
