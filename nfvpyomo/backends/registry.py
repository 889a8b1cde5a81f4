"""Finding a solver by its name, or by a profile: a solver, a label and native options, in TOML.

A solver's library is imported only when it is asked for.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from importlib.util import find_spec
from pathlib import Path
from pkgutil import resolve_name
from typing import Annotated, Any

from nfvpyomo.backends.base import Backend, MissingSolver, SolverOptions
from nfvpyomo.backends.solver import Solver
from nfvpyomo.errors import InputError, located, suggestion
from nfvpyomo.schema import Must, checked, keywords, read_toml

# Each name's class and any package that it needs, or a list of other names, the fastest first.
BUILT_IN: dict[str, tuple[str, str | None] | list[str]] = {
    "highs": ("highs:Highs", "highspy"),
    "glpk": ["glpk-swiglpk", "glpk-executable"],
    "glpk-swiglpk": ("glpk_library:GlpkLibrary", "swiglpk"),
    "glpk-executable": ("glpk:Glpsol", None),
    "cbc": ["cbc-bundled", "cbc-executable"],
    "cbc-bundled": ("cbc:BundledCbc", "casadi"),
    "cbc-executable": ("cbc:Cbc", None),
    "scip": ("scip:Scip", "pyscipopt"),
    "scip-nlp": ("scip:NonlinearScip", "pyscipopt"),
    "clarabel": ("clarabel:Clarabel", "clarabel"),
    "ipopt": ["ipopt-bundled", "ipopt-executable"],
    "ipopt-bundled": ("ipopt.solvers:BundledIpopt", "casadi"),
    "ipopt-executable": ("ipopt.solvers:IpoptProgram", None),
}
FOLDER = Path("solvers")  # of profiles, in the working directory


@dataclass(frozen=True)
class _Profile:
    solver: str = ""
    label: Annotated[str, Must("text, and not empty", str.strip)] | None = None
    options: Annotated[dict, Must("a table, headed [options]")] = field(default_factory=dict)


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
    if name.lower() in BUILT_IN or (file := find_profile(name)) is None:
        return Solver(_backend(name, options), name)
    with located(file):
        advice = "The solver's own options go under [options]."
        profile = _Profile(**keywords(_Profile, read_toml(file, "solver profile"), advice=advice))
        if not profile.solver:
            raise InputError('name the solver, as in solver = "highs".')
        options = replace(options, native={**dict(_flattened(profile.options)), **options.native})
        return Solver(_backend(profile.solver, options), profile.label or file.stem)


def profile_names() -> list[str]:
    return sorted(file.stem for file in FOLDER.glob("*.toml"))


def find_profile(name: str) -> Path | None:
    """The file that a name stands for. A path is returned even if nothing is there."""
    given = Path(name)
    if given.suffix.lower() == ".toml" or given.name != name:
        places = (given, Path(f"{name}.toml"), FOLDER / given)
        return next((place for place in places if place.is_file()), given)
    return FOLDER / f"{name}.toml" if name in profile_names() else None


def _flattened(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """TOML nests a dotted key, which to a solver is one name."""
    for key, setting in table.items():
        name = prefix + key
        if isinstance(setting, dict):
            yield from _flattened(setting, f"{name}.")
        else:
            yield name, checked(f"option '{name}'", setting, str | int | float | bool)


def _backend(name: str, options: SolverOptions) -> Backend:
    if name.lower() == "ipopt":
        return _ipopt(options)
    if (entry := BUILT_IN.get(name.lower())) is None:
        from nfvpyomo.backends import through_pyomo

        if name.lower() in (known := through_pyomo.names()):
            return through_pyomo.PyomoSolver(name.lower(), options)
        nearest = suggestion(name, [*known, *BUILT_IN, *profile_names()])
        raise InputError(
            f"there is no solver or solver profile called '{name}'.{nearest} "
            "`nfvpyomo solvers` lists them, and says how to install each."
        )
    if isinstance(entry, tuple):
        if entry[1] and not find_spec(entry[1]):
            raise MissingSolver(name, f"pip install {entry[1]}")
        return resolve_name(f"nfvpyomo.backends.{entry[0]}")(options)
    remedies = []
    for choice in entry:
        try:
            return _backend(choice, options)
        except MissingSolver as missing:
            remedies.append(missing.remedy)
    raise MissingSolver(name, ", or ".join(remedies))


def _ipopt(options: SolverOptions) -> Backend:
    """The executable also serves where only it takes a native option."""
    try:
        return _backend("ipopt-bundled", options)
    except InputError as refusal:
        try:
            backend = _backend("ipopt-executable", options)
        except MissingSolver:
            lacks_library = re.search("hsl|pardiso", str(refusal), re.IGNORECASE)
            advice = "\nThat needs an Ipopt executable that has it, such as IDAES's."
            raise InputError(f"{refusal}{advice if lacks_library else ''}") from refusal
        except InputError as second_refusal:
            raise InputError(f"{refusal}\n{second_refusal}") from second_refusal
        backend.note(f"ipopt is {backend.origin} here, because {refusal}", urgent=True)
        return backend
