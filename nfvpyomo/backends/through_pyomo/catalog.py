"""The solvers that Pyomo knows, and what some of them call the shared options."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field

from pyomo.environ import SolverFactory

from nfvpyomo.backends.process import diverted_output

# Pyomo would run any executable as an AMPL solver, so a mistyped name must not reach it.
AMPL_EXECUTABLES = ("bonmin", "couenne")


@dataclass(frozen=True)
class Family:
    """A solver's own names for the shared options. None where it has none, or it is not known."""

    remedy: str = "install it with its licence, so that Pyomo's SolverFactory finds it"
    seconds: str | None = None
    gap: str | None = None
    threads: str | None = None
    seed: str | None = None
    always: Mapping[str, float] = field(default_factory=dict)  # the package's own settings


_FAMILIES = {
    "gurobi": Family("pip install gurobipy", "TimeLimit", "MIPGap", "Threads", "Seed"),
    "cplex": Family(
        "pip install cplex", "timelimit", "mip_tolerances_mipgap", "threads", "randomseed"
    ),
    "xpress": Family("pip install xpress", "timelimit", "miprelstop", "threads", "randomseed"),
    "mosek": Family(
        "pip install mosek",
        "dparam.optimizer_max_time",
        "dparam.mio_tol_rel_gap",
        "iparam.num_threads",
        "iparam.mio_seed",
    ),
    "bonmin": Family(
        "conda install -c conda-forge coin-or-bonmin",
        "bonmin.time_limit",
        "bonmin.allowable_fraction_gap",
        seed="bonmin.random_generator_seed",
        always={
            "bound_relax_factor": 0.0,
            "tol": 1e-9,
            "compl_inf_tol": 1e-10,
            "constr_viol_tol": 1e-9,
            "bonmin.cutoff_decr": 1e-9,
        },
    ),
    "highs": Family("pip install highspy", "time_limit", "mip_rel_gap", "threads", "random_seed"),
    "scip": Family(
        "pip install pyscipopt", "limits/time", "limits/gap", None, "randomization/randomseedshift"
    ),
}


def names() -> list[str]:
    return [name for name in SolverFactory if not name.startswith("_")] + list(AMPL_EXECUTABLES)


def family_of(name: str) -> Family:
    return next((_FAMILIES[word] for word in name.split("_") if word in _FAMILIES), Family())


def available_interface(name: str) -> str | None:
    """Pyomo's name for a way to the solver that works here. One without files comes first."""
    for interface in (f"{name}_direct_v2", f"{name}_direct", name):
        if interface in names():
            with diverted_output(verbose=False), quiet_pyomo():
                try:
                    if SolverFactory(interface).available(exception_flag=False):
                        return interface
                except Exception:  # each interface has its own way to fail
                    continue
    return None


@contextmanager
def quiet_pyomo() -> Iterator[None]:
    """Pyomo logs a warning for each status that is not optimal. Here those become outcomes."""
    logger = logging.getLogger("pyomo")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)
