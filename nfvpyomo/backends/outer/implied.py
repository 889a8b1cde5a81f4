"""Proving that linear rows and bounds imply an inequality. Sound, and not complete."""

import heapq
from itertools import count

import numpy as np
from scipy.sparse import csr_array, vstack

from nfvpyomo.backends.matrices.program import Array, Program

_PASSES = 6  # of bound propagation: each reaches one definition further
_MOST_STEPS = 60  # rows tried for one inequality
_ROUND_OFF = 1e-12


def ranges(forms: csr_array, lower: Array, upper: Array) -> tuple[Array, Array]:
    """The least and the most that each row of `forms` can be, within bounds."""
    return _least(forms, lower, upper), -_least(forms, -upper, -lower)


def implies(program: Program, forms: csr_array, floors: Array) -> bool:
    """Whether forms @ x ≥ floors wherever x keeps the program's linear rows and its bounds."""
    floors = floors - _ROUND_OFF * np.abs(floors)
    lower, upper = program.lower, program.upper
    if (_least(forms, lower, upper) >= floors).all():
        return True
    rows, limits = _one_sided(program)
    for _ in range(_PASSES):
        lower, upper = _propagated(rows, limits, lower, upper)
        if not (open_ := np.flatnonzero(~(_least(forms, lower, upper) >= floors))).size:
            return True
    search = _Elimination(rows, limits, lower, upper)
    return all(search.proves(_entries(forms, n), floors[n]) for n in open_.tolist())


def implied_bounds(program: Program) -> tuple[Array, Array]:
    """The variables' bounds, as far as two passes over the linear rows narrow them."""
    rows, limits = _one_sided(program)
    return _propagated(rows, limits, *_propagated(rows, limits, program.lower, program.upper))


def _one_sided(program: Program) -> tuple[csr_array, Array]:
    limits = np.append(program.row_upper, -program.row_lower)
    rows = vstack([program.matrix, -program.matrix], format="csr")[limits < np.inf]
    rows.eliminate_zeros()
    return rows, limits[limits < np.inf]


def _smallest_products(matrix: csr_array, lower: Array, upper: Array) -> tuple[Array, Array]:
    """Each entry's row, and the least that it adds to it."""
    ends = np.where(matrix.data > 0, lower[matrix.indices], upper[matrix.indices])
    rows = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    return rows, matrix.data * np.where(matrix.data == 0, 0, ends)


def _least(matrix: csr_array, lower: Array, upper: Array) -> Array:
    return np.bincount(*_smallest_products(matrix, lower, upper), matrix.shape[0])


def _propagated(
    matrix: csr_array, limits: Array, lower: Array, upper: Array
) -> tuple[Array, Array]:
    """In matrix @ x ≤ limits, an entry can take no more than the rest of its row leaves."""
    rows, products = _smallest_products(matrix, lower, upper)
    endless = np.isinf(products)
    products[endless] = 0
    usable = np.bincount(rows, endless)[rows] == endless
    ends = (limits[rows] - (np.bincount(rows, products)[rows] - products)) / matrix.data
    lower, upper = lower.copy(), upper.copy()
    for tighten, bounds, side in ((np.maximum, lower, -1), (np.minimum, upper, 1)):
        these = usable & (side * matrix.data > 0)
        tighten.at(bounds, matrix.indices[these], ends[these])
    return lower, upper


def _entries(matrix: csr_array, n: int) -> dict[int, float]:
    own = slice(matrix.indptr[n], matrix.indptr[n + 1])
    return dict(zip(matrix.indices[own].tolist(), matrix.data[own].tolist(), strict=True))


class _Elimination:
    """What no bound on one variable shows, such as b·q − usage ≥ 0, by adding rows to the form."""

    def __init__(self, rows: csr_array, limits: Array, lower: Array, upper: Array) -> None:
        self._rows, self._columns, self._limits = rows, csr_array(rows.T), limits
        self._lower, self._upper = lower.tolist(), upper.tolist()

    def proves(self, form: dict[int, float], floor: float) -> bool:
        """Cancel the variable that pulls the form lowest, by each of its rows in turn."""
        steps = count(1)
        queue: list[tuple[int, int, dict[int, float], float]] = [(0, 0, form, floor)]
        while queue:
            _, _, form, floor = heapq.heappop(queue)
            _, worst = min((pull, n) for n, pull in self._pulls(form).items())
            for row, number in _entries(self._columns, worst).items():
                if (multiple := -form[worst] / number) <= 0:
                    continue
                rest, needed = dict(form), floor + multiple * self._limits[row]
                for n, entry in _entries(self._rows, row).items():
                    rest[n] = rest.get(n, 0.0) + multiple * entry
                    if abs(rest[n]) <= _ROUND_OFF * abs(multiple * entry):
                        del rest[n]
                pulls = list(self._pulls(rest).values())
                if sum(pulls) >= needed:
                    return True
                if (step := next(steps)) > _MOST_STEPS:
                    return False
                if pulls:
                    heapq.heappush(queue, (pulls.count(-np.inf), step, rest, needed))
        return False

    def _pulls(self, form: dict[int, float]) -> dict[int, float]:
        return {n: a * (self._lower[n] if a > 0 else self._upper[n]) for n, a in form.items() if a}
