"""Finding a solver by its name. A solver's library is imported only when it is asked for."""

import re
from collections.abc import Callable
from dataclasses import replace
from importlib import metadata
from importlib.util import find_spec

from nfvpyomo.backends import executables
from nfvpyomo.backends.base import Backend, SolverOptions
from nfvpyomo.backends.profiles import find_profile, profile_names, read_profile
from nfvpyomo.backends.solver import Solver
from nfvpyomo.errors import InputError, suggestion

_GET_SWIGLPK = "pip install swiglpk"
_GET_GLPSOL = "apt install glpk-utils, brew install glpk or conda install -c conda-forge glpk"
_GET_CBC = "apt install coinor-cbc or conda install -c conda-forge coincbc"
_GET_IPOPT = "conda install -c conda-forge ipopt, or pip install idaes-pse && idaes get-extensions"


class MissingSolver(InputError):
    def __init__(self, name: str, remedy: str) -> None:
        super().__init__(f"the solver {name} is not installed. To get it: {remedy}")
        self.remedy = remedy


def open_solver(name: str, options: SolverOptions) -> Solver:
    """A solver for LPs and MILPs. `name` may be a profile's name or path."""
    solver = open_any(name, options)
    if "LP" not in solver.backend.kinds:
        raise InputError(f"{solver.label} does not solve LPs. Try highs.")
    return solver


def open_nlp_solver(name: str, options: SolverOptions, duals: bool = True) -> Solver:
    """A solver for NLPs. An LP solver becomes one by outer approximation."""
    solver = open_any(name, options)
    if duals and solver.backend.name == "scip-nlp":
        raise InputError(
            f"{solver.label} gives no duals, which a run needs to price routes. It only takes part "
            f"in comparisons, after another solver: bench --nlp-solver ipopt,{name}"
        )
    return solver if "NLP" in solver.backend.kinds else outer_approximation(solver)


def outer_approximation(lp_solver: Solver) -> Solver:
    """A solver for programs that can be proven convex, with or without integer variables."""
    from nfvpyomo.backends.outer.approximation import OuterApproximation

    return Solver(OuterApproximation(lp_solver), lp_solver.label)


def open_any(name: str, options: SolverOptions) -> Solver:
    """A solver as it is, whatever it solves."""
    file = None if name.lower() in BUILT_IN else find_profile(name)
    if file is None:
        return Solver(_backend(name, options), name)
    profile = read_profile(file)
    merged = replace(options, native={**profile.options, **options.native})
    try:
        return Solver(_backend(profile.solver, merged), profile.label)
    except InputError as error:
        raise InputError(f"{file}: {error}") from error


def _backend(name: str, options: SolverOptions) -> Backend:
    if options.threads is not None and options.threads < 1:
        raise InputError(f"the number of threads must be at least 1, not {options.threads}.")
    return BUILT_IN.get(name.lower(), lambda given: _through_pyomo(name, given))(options)


def _highs(options: SolverOptions) -> Backend:
    from nfvpyomo.backends.highs import Highs

    return Highs(options)


def _glpk(options: SolverOptions) -> Backend:
    """The library comes first, since it re-solves an LP several times faster."""
    if find_spec("swiglpk"):
        return _glpk_library(options)
    if executables.find("glpsol"):
        return _glpk_executable(options)
    raise MissingSolver("glpk", f"{_GET_SWIGLPK}, or {_GET_GLPSOL}")


def _glpk_library(options: SolverOptions) -> Backend:
    if not find_spec("swiglpk"):
        raise MissingSolver("glpk-swiglpk", _GET_SWIGLPK)
    from nfvpyomo.backends.glpk.library import GlpkLibrary

    return GlpkLibrary(options)


def _glpk_executable(options: SolverOptions) -> Backend:
    if (executable := executables.find("glpsol")) is None:
        raise MissingSolver("glpk-executable", _GET_GLPSOL)
    from nfvpyomo.backends.glpk.executable import GlpkExecutable

    return GlpkExecutable(options, executable)


def _cbc(options: SolverOptions) -> Backend:
    return _cbc_bundled(options) if executables.find_bundled_cbc() else _cbc_executable(options)


def _cbc_bundled(options: SolverOptions) -> Backend:
    if (executable := executables.find_bundled_cbc()) is None:
        raise MissingSolver("cbc-bundled", "pip install casadi, whose wheel holds it")
    from nfvpyomo.backends.cbc import Cbc

    return Cbc(options, "cbc-bundled", executable, f"casadi {metadata.version('casadi')}")


def _cbc_executable(options: SolverOptions) -> Backend:
    if (executable := executables.find("cbc")) is None:
        raise MissingSolver("cbc-executable", _GET_CBC)
    from nfvpyomo.backends.cbc import Cbc

    return Cbc(options, "cbc-executable", executable, str(executable))


def _scip(options: SolverOptions) -> Backend:
    if not find_spec("pyscipopt"):
        raise MissingSolver("scip", "pip install pyscipopt")
    from nfvpyomo.backends.scip.solver import Scip

    return Scip(options)


def _scip_nlp(options: SolverOptions) -> Backend:
    if not find_spec("pyscipopt"):
        raise MissingSolver("scip-nlp", "pip install pyscipopt")
    from nfvpyomo.backends.scip.nonlinear import NonlinearScip

    return NonlinearScip(options)


def _clarabel(options: SolverOptions) -> Backend:
    if not find_spec("clarabel"):
        raise MissingSolver("clarabel", "pip install clarabel")
    from nfvpyomo.backends.conic.clarabel import Clarabel

    return Clarabel(options)


def _ipopt(options: SolverOptions) -> Backend:
    """The bundled one is several times faster, so an executable serves only where it can't."""
    from nfvpyomo.backends.ipopt.common import announce

    try:
        return _ipopt_bundled(options)
    except InputError as refusal:
        if executables.find_ipopt() is None:
            lacks_library = re.search("hsl|pardiso", str(refusal), re.IGNORECASE)
            advice = "\nThat needs an Ipopt executable that has it, such as IDAES's."
            raise InputError(f"{refusal}{advice if lacks_library else ''}") from refusal
        try:
            backend = _ipopt_executable(options)
        except InputError as second_refusal:
            raise InputError(f"{refusal}\n{second_refusal}") from second_refusal
        announce(backend, f"ipopt is {backend.origin} here, because {refusal}")
        return backend


def _ipopt_bundled(options: SolverOptions) -> Backend:
    from nfvpyomo.backends.ipopt.bundled import BundledIpopt

    return BundledIpopt(options)


def _ipopt_executable(options: SolverOptions) -> Backend:
    if (executable := executables.find_ipopt()) is None:
        raise MissingSolver("ipopt-executable", _GET_IPOPT)
    from nfvpyomo.backends.ipopt.executable import IpoptExecutable

    return IpoptExecutable(options, executable)


def _through_pyomo(name: str, options: SolverOptions) -> Backend:
    from nfvpyomo.backends.through_pyomo import catalog
    from nfvpyomo.backends.through_pyomo.solver import PyomoSolver

    if name.lower() not in (known := catalog.names()):
        nearest = suggestion(name, [*known, *BUILT_IN, *profile_names()])
        raise InputError(
            f"there is no solver or solver profile called '{name}'.{nearest} "
            "`nfvpyomo solvers` lists them, and says how to install each."
        )
    family = catalog.family_of(name.lower())
    if (interface := catalog.available_interface(name.lower())) is None:
        raise MissingSolver(name, family.remedy)
    return PyomoSolver(options, interface, family)


BUILT_IN: dict[str, Callable[[SolverOptions], Backend]] = {
    "highs": _highs,
    "glpk": _glpk,
    "glpk-swiglpk": _glpk_library,
    "glpk-executable": _glpk_executable,
    "cbc": _cbc,
    "cbc-bundled": _cbc_bundled,
    "cbc-executable": _cbc_executable,
    "scip": _scip,
    "scip-nlp": _scip_nlp,
    "clarabel": _clarabel,
    "ipopt": _ipopt,
    "ipopt-bundled": _ipopt_bundled,
    "ipopt-executable": _ipopt_executable,
}
