"""Proving that a program, integrality aside, is convex.

Its terms must come apart into convex curves, and its linear rows and bounds must keep each curve
where it is convex. The rules are sound and not complete: what they can't prove may still be true.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy.sparse import block_diag, coo_array, csr_array, diags_array, vstack
from scipy.sparse.csgraph import connected_components

from nfvpyomo.backends.matrices.program import OBJECTIVE, Array, Program
from nfvpyomo.backends.outer.expansion import ENTROPY, EXP, LOG, POWER, Atoms, NotConvex, expanded
from nfvpyomo.backends.outer.implied import implies

_AUXILIARY_IDS = -(2**51)  # far from the program's own
_LARGEST_FORM = 2000  # variables that cross terms tie together; its factors are dense
_ROUND_OFF = 1e-12  # of an eigenvalue, in a form that is scaled to 1
_MARGIN, _LEAST_MARGIN = 1e-14, 1e-100  # relative and absolute: just more than a sum's round-off


def is_convex(program: Program, all_columns: bool = False) -> bool:
    """Unless the program has `all_columns`, the proof allows for more of them in its sums."""
    try:
        if program.nonlinear is not None:
            Separable(program).check_domains(program, all_columns)
    except NotConvex:
        return False
    return True


class Separable:
    """A program as a linear one plus curves. Raises NotConvex if there is no such form.

    Curve n adds senses[n]·f(z), with z = directions[n] @ x, to row rows[n] of `linear`. The
    objective counts as one more row, the last. Each f is the sum of the `atoms` whose `curve_of`
    is n, and is convex from floors[n] to ceilings[n].
    """

    def __init__(self, program: Program) -> None:
        part, (height, width) = program.nonlinear, program.matrix.shape
        assert part is not None
        terms = expanded(part.terms, part.parameters.astype(float).tobytes())
        if part.weights[terms.unknown].any():
            raise NotConvex("no rule fits one of its terms")
        more = np.arange(len(terms.senses))
        last = height + len(more)
        rows = np.append(np.where(part.rows == OBJECTIVE, last, part.rows), height + more)
        weights = np.append(part.weights, np.ones(len(more)))
        columns = np.append(part.columns, width + more)
        units = np.append(part.units, np.ones(len(more)))
        shape = last + 1, width + len(more)
        row_lower = np.append(program.row_lower, [-np.inf if s > 0 else 0 for s in terms.senses])
        row_upper = np.append(program.row_upper, [0 if s > 0 else np.inf for s in terms.senses])
        above, below = np.append(row_upper < np.inf, True), np.append(row_lower > -np.inf, False)
        senses = above * 1.0 - below

        atoms = terms.atoms
        atoms = atoms._replace(owner=rows[atoms.owner], weight=atoms.weight * weights[atoms.owner])
        atoms = atoms.only((atoms.weight != 0) & (above | below)[atoms.owner])
        if not senses[atoms.owner].all():
            raise NotConvex("an equation, or a constraint with two sides, is nonlinear")
        # From the terms' own variables to the program's columns, and from the terms to its rows.
        placing, adding = _scattered(units, columns, shape[1]), _scattered(weights, rows, last + 1)
        table, directions = adding.T @ terms.linear @ placing, terms.directions @ placing
        constants = terms.constants @ adding

        squares = (atoms.kind == POWER) & (atoms.p == 2)
        concave = atoms.owner[squares & (atoms.weight * senses[atoms.owner] < 0)]
        if (mixed := squares & np.isin(atoms.owner, concave)).any():
            form = atoms.only(mixed)
            u = diags_array(form.gain) @ directions[form.direction]
            shifts = _scattered(form.weight * form.shift, form.owner, last + 1)
            table, constants = table + 2 * shifts.T @ u, constants + form.shift @ shifts
            owner, factors = _as_squares(u.tocoo(), form.weight * senses[form.owner], form.owner)
            new, one = directions.shape[0] + np.arange(len(owner)), np.ones(len(owner))
            plain = owner, new, np.full(len(owner), POWER), 2 * one, senses[owner], one, 0 * one
            atoms = Atoms(*map(np.append, atoms.only(~mixed), plain))
            directions = vstack([directions, factors], format="csr")

        own = program.matrix.tocoo()
        table = csr_array((own.data, own.coords), shape) + table
        self.linear = replace(
            program,
            cost=np.append(program.cost, 0 * more) + table[-1:].toarray()[0],
            offset=program.offset + float(constants[-1]),
            matrix=table[:-1],
            row_lower=row_lower - constants[:-1],
            row_upper=row_upper - constants[:-1],
            lower=np.append(program.lower, terms.least),
            upper=np.append(program.upper, more + np.inf),
            integer=np.append(program.integer, more < 0),
            column_ids=np.append(program.column_ids, _AUXILIARY_IDS + more),
            row_ids=np.append(program.row_ids, _AUXILIARY_IDS + more),
            nonlinear=None,
            start=None,
        )
        self._gather(atoms._replace(weight=atoms.weight * senses[atoms.owner]), directions)
        self.senses = senses[self.rows]

    def _gather(self, atoms: Atoms, directions: csr_array) -> None:
        """Atoms of one row and direction make one curve, whose z is about as large as a column."""
        keys = atoms.owner * directions.shape[0] + atoms.direction
        _, first, self.curve_of = np.unique(keys, return_index=True, return_inverse=True)
        self.rows, self.directions = atoms.owner[first], directions[atoms.direction[first]]
        sizes = np.maximum.reduceat(np.abs(self.directions.data), self.directions.indptr[:-1])
        self.directions.data /= np.repeat(sizes, np.diff(self.directions.indptr))
        self.atoms = atoms = atoms._replace(gain=atoms.gain * sizes[self.curve_of])

        kind, p, rising = atoms.kind, atoms.p, atoms.weight > 0
        concave = (kind == LOG) | ((kind == POWER) & (p > 0) & (p < 1))
        turning = (kind == ENTROPY) & (p > 0)  # concave up to u = p, and convex from there
        if ((rising == concave) & ~turning).any():
            raise NotConvex("a term bends the wrong way")
        anywhere = (kind == EXP) | ((kind == POWER) & (p > 0) & (p % 2 == 0))
        self._least = np.where(anywhere, -np.inf, np.where(turning & rising, p, 0.0))
        ends = np.array([self._least, np.where(turning & ~rising, p, np.inf)])
        ends = np.sort((ends - atoms.shift) / atoms.gain, axis=0)
        self.floors, self.ceilings = np.full((2, len(first)), [[-np.inf], [np.inf]])
        np.maximum.at(self.floors, self.curve_of, ends[0])
        np.minimum.at(self.ceilings, self.curve_of, ends[1])

    def check_domains(self, program: Program, all_columns: bool = False) -> None:
        """Raises NotConvex unless its bounds and the linear rows keep each z where f is convex."""
        linear = self.linear.with_bounds(program.lower, program.upper)
        free = np.zeros((2, len(linear.row_lower)), bool) if all_columns else _growing_sides(linear)
        free[:, self.rows[self.rows < free.shape[1]]] = True
        sides = np.where(free, [[-np.inf], [np.inf]], [linear.row_lower, linear.row_upper])
        linear = replace(linear, row_lower=sides[0], row_upper=sides[1])
        forms = vstack([self.directions, -self.directions], format="csr")
        floors = np.append(self.floors, -self.ceilings)
        if not implies(linear, forms[floors > -np.inf], floors[floors > -np.inf]):
            raise NotConvex(
                "its bounds and linear constraints don't keep a term where it is convex"
            )

    def at(self, points: Array) -> tuple[Array, Array]:
        """Each curve's height and slope at a point of its own."""
        atoms = self.atoms
        u = np.maximum(atoms.gain * points[self.curve_of] + atoms.shift, self._least)
        heights, slopes = np.empty((2, len(u)))
        with np.errstate(all="ignore"):
            for kind, function in _FUNCTIONS.items():
                if (these := atoms.kind == kind).any():
                    heights[these], slopes[these] = function(u[these], atoms.p[these])
            return (
                np.bincount(self.curve_of, atoms.weight * heights, len(points)),
                np.bincount(self.curve_of, atoms.weight * atoms.gain * slopes, len(points)),
            )

    def inside(self, values: Array) -> Array:
        """A solver's point, moved off the edges where round-off leaves a term with no value."""
        points = self.directions @ values
        margin = _MARGIN * (abs(self.directions) @ np.abs(values)) + _LEAST_MARGIN
        short = np.clip(points, self.floors + margin, self.ceilings - margin) - points
        if not short.any():
            return values
        return values + (short / self.directions.power(2).sum(axis=1)) @ self.directions


_FUNCTIONS = {
    POWER: lambda u, p: (u**p, p * u ** (p - 1)),
    EXP: lambda u, p: (np.exp(u), np.exp(u)),
    LOG: lambda u, p: (np.log(u), 1 / u),
    ENTROPY: lambda u, p: ((u + p) * np.log(u), np.log(u) + 1 + p / u),
}


def _scattered(numbers: Array, columns: Array, width: int) -> csr_array:
    """The matrix whose row n holds just numbers[n], in columns[n]."""
    return csr_array((numbers, columns, np.arange(len(numbers) + 1)), (len(numbers), width))


def _growing_sides(linear: Program) -> Array:
    """[lower or upper, row]: the sides of equations that more non-negative columns would undo.

    As Σ grows, v − Σ = 0 still means v ≥ the old Σ, and Σ = 1 still means the old Σ ≤ 1.
    """
    matrix, equation = linear.matrix, linear.row_lower == linear.row_upper
    positive, negative = (matrix > 0).astype(float), (matrix < 0).astype(float)
    signed = linear.lower < 0
    total = (linear.row_lower != 0) & (negative.sum(axis=1) == 0) & (positive @ signed == 0)
    definition = (linear.row_lower == 0) & (positive.sum(axis=1) == 1) & (negative @ signed == 0)
    return equation & np.array([total, definition])


def _as_squares(u: coo_array, weights: Array, rows: Array) -> tuple[Array, csr_array]:
    """Each row's Σ weight·(u @ x)², whose weights have both signs, as a plain sum of squares."""
    width = u.shape[1]
    keys, local = np.unique(rows[u.row] * width + u.col, return_inverse=True)  # (row, column)
    sizes = np.sqrt(np.bincount(local, np.abs(weights[u.row]) * u.data**2))
    scaled = csr_array((u.data / sizes[local], (u.row, local)), (u.shape[0], len(keys)))
    form = csr_array(scaled.T @ diags_array(weights) @ scaled)
    _, blocks = connected_components(form, directed=False)
    order, factors = np.argsort(blocks, kind="stable"), []
    form = form[order][:, order]
    for first, last in pairwise([0, *np.bincount(blocks).cumsum()]):
        if last - first > _LARGEST_FORM:
            raise NotConvex(f"cross terms tie more than {_LARGEST_FORM} variables together")
        values, vectors = np.linalg.eigh(form[first:last, first:last].toarray())
        if values[0] < -_ROUND_OFF:
            raise NotConvex("a quadratic form is not positive semidefinite")
        factors.append(np.sqrt(values[values > _ROUND_OFF]) * vectors[:, values > _ROUND_OFF])
    squares, (owners, columns) = csr_array(block_diag(factors).T), np.divmod(keys[order], width)
    placing = _scattered(sizes[order], columns, width)
    return owners[squares.indices[squares.indptr[:-1]]], squares @ placing
