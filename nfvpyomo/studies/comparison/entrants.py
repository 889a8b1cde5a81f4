"""The solvers of a comparison, each checked before any work is done."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from nfvpyomo.backends.base import SolverOptions
from nfvpyomo.backends.registry import open_nlp_solver, open_solver
from nfvpyomo.backends.solver import Solver
from nfvpyomo.errors import InputError
from nfvpyomo.options import Options


@dataclass(frozen=True, eq=False)
class Entrant:
    label: str
    solver_class: str  # "lp" for LPs and MILPs, or "nlp"
    open: Callable[[], Solver]  # called in the solver's own process, so it must be importable
    kinds: frozenset[str]
    description: dict[str, Any]
    notes: list[str]
    options: SolverOptions

    @classmethod
    def of(cls, solver_class: str, open: Callable[[], Solver]) -> "Entrant":
        solver = open()
        description = {key: fact for key, fact in solver.describe().items() if key != "label"}
        kinds, options = solver.backend.kinds, solver.backend.options
        return cls(solver.label, solver_class, open, kinds, description, solver.notes, options)

    @property
    def conditions(self) -> list[Any]:
        """All of it that bears on an answer."""
        return [self.label, self.solver_class, self.description, repr(self.options)]


def entrants(
    solvers: Sequence[str], nlp_solvers: Sequence[str], options: Options, adjusted: bool = True
) -> list[Entrant]:
    """Raises InputError if a solver is missing, or refuses an option."""
    common = SolverOptions(options.threads, options.solver_seed, options.verbose, adjusted=adjusted)
    entered = []
    for solver_class, opener, names, native in (
        ("lp", open_solver, solvers, options.solver_options),
        ("nlp", partial(open_nlp_solver, duals=False), nlp_solvers, options.nlp_solver_options),
    ):
        for name in names:  # first without the native options, to tell the two errors apart
            opener(name, common)
        given = replace(common, native=native)
        try:
            group = [Entrant.of(solver_class, partial(opener, name, given)) for name in names]
        except InputError as error:
            if len(names) == 1:
                raise
            raise InputError(
                f"{error}\nA native option goes to every solver in its list. To give it to one, "
                "put it in a solver profile."
            ) from error
        labels = [entrant.label for entrant in group]
        entered += [
            entrant if labels.count(entrant.label) == 1 else replace(entrant, label=name)
            for entrant, name in zip(group, names, strict=True)
        ]
    return entered
