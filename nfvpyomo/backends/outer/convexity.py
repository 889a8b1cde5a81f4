"""Proving that a program, integrality aside, is convex.

Its terms must come apart into convex curves, and its linear rows and bounds must keep each curve
where it is convex. The rules are sound and not complete: what they can't prove may still be true.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import vstack

from nfvpyomo.backends.matrices.program import Array, Program
from nfvpyomo.backends.outer.expansion import NotConvex
from nfvpyomo.backends.outer.implied import implies
from nfvpyomo.backends.outer.separable import Separable


def is_convex(program: Program, all_columns: bool = False) -> bool:
    """Unless the program has `all_columns`, the proof allows for more of them in its sums."""
    if program.nonlinear is None:
        return True
    try:
        curves = Separable(program)
        check_domains(curves, curves.linear, all_columns)
    except NotConvex:
        return False
    return True


def check_domains(curves: Separable, linear: Program, all_columns: bool = False) -> None:
    """Raises NotConvex unless `linear`, their linear part under some bounds, confines them."""
    free = np.zeros((2, len(linear.row_lower)), bool) if all_columns else _growing_sides(linear)
    free[:, curves.rows[curves.rows < free.shape[1]]] = True
    linear = replace(
        linear,
        row_lower=np.where(free[0], -np.inf, linear.row_lower),
        row_upper=np.where(free[1], np.inf, linear.row_upper),
    )
    forms = vstack([curves.directions, -curves.directions], format="csr")
    floors = np.append(curves.floors, -curves.ceilings)
    if not implies(linear, forms[floors > -np.inf], floors[floors > -np.inf]):
        raise NotConvex("its bounds and linear constraints don't keep a term where it is convex")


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
