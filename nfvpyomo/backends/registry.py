"""Finding a solver by its name."""

from nfvpyomo.backends.base import SolverOptions
from nfvpyomo.backends.solver import Solver


def open_solver(name: str, options: SolverOptions) -> Solver:
    """A solver for LPs and MILPs."""
    from nfvpyomo.backends.highs import Highs

    return Solver(Highs(options), name)


def open_nlp_solver(name: str, options: SolverOptions) -> Solver:
    """A solver for NLPs."""
    from nfvpyomo.backends.ipopt_bundled import BundledIpopt

    return Solver(BundledIpopt(options), name)
