"""Proving that linear rows and bounds imply an inequality. Sound, and not complete."""

import heapq
from itertools import count

import numpy as np
from scipy.sparse import csr_array, vstack

from nfvpyomo.backends.matrices.program import Array, Program, least_products, ranges

_PASSES = 6  # of bound propagation: each reaches one definition further
_MOST_STEPS = 60  # rows tried for one inequality
_ROUND_OFF = 1e-12  # relative: what is left of numbers that cancel
_Form = dict[int, float]  # each column's coefficient


def implies(program: Program, forms: csr_array, floors: Array) -> bool:
    """Whether forms @ x ≥ floors wherever x keeps the program's linear rows and its bounds."""
    floors = floors - _ROUND_OFF * np.abs(floors)
    lower, upper = program.lower, program.upper
    if (ranges(forms, lower, upper)[0] >= floors).all():
        return True
    rows, limits = _one_sided(program)
    for _ in range(_PASSES):
        lower, upper = _propagated(rows, limits, lower, upper)
        if not (open_ := np.flatnonzero(~(ranges(forms, lower, upper)[0] >= floors))).size:
            return True
    search = rows, csr_array(rows.T), limits, lower.tolist(), upper.tolist()
    return all(_by_elimination(_entries(forms, n), floors[n], *search) for n in open_.tolist())


def implied_bounds(program: Program) -> tuple[Array, Array]:
    """The variables' bounds, as far as two passes over the linear rows narrow them."""
    rows, limits = _one_sided(program)
    return _propagated(rows, limits, *_propagated(rows, limits, program.lower, program.upper))


def _one_sided(program: Program) -> tuple[csr_array, Array]:
    limits = np.append(program.row_upper, -program.row_lower)
    rows = vstack([program.matrix, -program.matrix], format="csr")[limits < np.inf]
    rows.eliminate_zeros()
    return rows, limits[limits < np.inf]


def _propagated(
    matrix: csr_array, limits: Array, lower: Array, upper: Array
) -> tuple[Array, Array]:
    """In matrix @ x ≤ limits, an entry can take no more than the rest of its row leaves."""
    rows, products = least_products(matrix, lower, upper)
    endless = np.isinf(products)
    products[endless] = 0
    usable = np.bincount(rows, endless)[rows] == endless
    ends = (limits[rows] - (np.bincount(rows, products)[rows] - products)) / matrix.data
    lower, upper = lower.copy(), upper.copy()
    for tighten, bounds, side in ((np.maximum, lower, -1), (np.minimum, upper, 1)):
        these = usable & (side * matrix.data > 0)
        tighten.at(bounds, matrix.indices[these], ends[these])
    return lower, upper


def _entries(matrix: csr_array, n: int) -> _Form:
    own = slice(matrix.indptr[n], matrix.indptr[n + 1])
    return dict(zip(matrix.indices[own].tolist(), matrix.data[own].tolist(), strict=True))


def _by_elimination(
    form: _Form, floor: float, rows: csr_array, columns: csr_array, limits: Array, *bounds: list
) -> bool:
    """Prove what no bound on one variable shows, such as b·q − usage ≥ 0, by adding rows to it.

    It cancels the variable that pulls the form lowest, by each of that variable's rows in turn.
    """

    def pulls(form: _Form) -> _Form:
        return {n: a * bounds[a < 0][n] for n, a in form.items() if a}

    steps, queue = count(1), [(0, 0, form, floor)]
    while queue:
        _, _, form, floor = heapq.heappop(queue)
        _, worst = min((pull, n) for n, pull in pulls(form).items())
        for row, number in _entries(columns, worst).items():
            if (multiple := -form[worst] / number) <= 0:
                continue
            rest, needed = dict(form), floor + multiple * limits[row]
            for n, entry in _entries(rows, row).items():
                rest[n] = rest.get(n, 0.0) + multiple * entry
                if abs(rest[n]) <= _ROUND_OFF * abs(multiple * entry):
                    del rest[n]
            if sum(least := list(pulls(rest).values())) >= needed:
                return True
            if (step := next(steps)) > _MOST_STEPS:
                return False
            if least:
                heapq.heappush(queue, (least.count(-np.inf), step, rest, needed))
    return False
