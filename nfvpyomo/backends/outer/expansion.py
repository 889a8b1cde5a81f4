"""Nonlinear terms as sums of atoms, each a known function of one affine expression u.

A function of something nonlinear, such as exp(x²), gets an auxiliary variable for its argument and
a row that bounds it from the side that the function's monotonicity calls for: exp(t), x² − t ≤ 0.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from nfvpyomo.backends.matrices.nonlinear import Terms, Tree
from nfvpyomo.backends.matrices.program import Array

POWER, EXP, LOG, ENTROPY = range(4)  # u^p, exp(u), ln(u) and (u + p)·ln(u)
_ROUND_OFF = 1e-13  # relative: two ratios that differ by less are the same


class NotConvex(Exception):
    """The rules, which are sound and not complete, find no proof. The message says where."""


class Atoms(NamedTuple):
    """Atom n adds weight·kind(gain·z + shift) to its owner. z is direction @ variables."""

    owner: Array
    direction: Array
    kind: Array
    p: Array
    weight: Array
    gain: Array
    shift: Array

    def only(self, wanted: Array) -> "Atoms":
        return Atoms(*(field[wanted] for field in self))


class _Sum(NamedTuple):
    slopes: dict[int, float]
    constant: float = 0.0
    atoms: tuple[tuple[float, int, float, "_Sum"], ...] = ()  # weight, kind, p and u

    @property
    def is_number(self) -> bool:
        return not self.slopes and not self.atoms

    def by(self, factor: float) -> "_Sum":
        if factor == 0:
            return _Sum({})
        slopes = {n: factor * slope for n, slope in self.slopes.items()}
        atoms = tuple([(factor * weight, kind, p, u) for weight, kind, p, u in self.atoms])
        return _Sum(slopes, factor * self.constant, atoms)


def _added(*parts: _Sum) -> _Sum:
    slopes: dict[int, float] = {}
    atoms: list[tuple[float, int, float, _Sum]] = []
    constant = 0.0
    for part in parts:
        constant += part.constant
        atoms += part.atoms
        for n, slope in part.slopes.items():
            slopes[n] = slopes.get(n, 0.0) + slope
            if not slopes[n]:
                del slopes[n]
    return _Sum(slopes, constant, tuple(atoms))


def _atom(kind: int, p: float, u: _Sum, weight: float = 1.0) -> _Sum:
    if weight == 0 or (kind == POWER and p in (0, 1)):
        return (u if p else _Sum({}, 1.0)).by(weight)
    return _Sum({}, 0.0, ((weight, kind, p, u),))


def _in_terms_of(v: _Sum, u: _Sum) -> tuple[float, float] | None:
    """(a, b) such that v = a·u + b."""
    if v.slopes.keys() != u.slopes.keys():
        return None
    a, *others = (slope / u.slopes[n] for n, slope in v.slopes.items())
    if any(abs(other - a) > _ROUND_OFF * abs(a) for other in others):
        return None
    b = v.constant - a * u.constant
    return a, b if abs(b) > _ROUND_OFF * abs(v.constant) else 0.0


def _times_line(factor: _Sum, v: _Sum) -> _Sum:
    parts, u = [v.by(factor.constant)], _Sum(factor.slopes)
    if u.slopes and (ratio := _in_terms_of(v, u)):
        parts += [_atom(POWER, 2, u, ratio[0]), u.by(ratio[1])]
    elif u.slopes:  # 4·u·v = (u + v)² − (u − v)², with the two at one size to spare round-off
        a = max(map(abs, v.slopes.values())) / max(map(abs, u.slopes.values()))
        parts += [_atom(POWER, 2, _added(u.by(s * a), v), s / (4 * a)) for s in (1, -1)]
    for weight, kind, p, u in factor.atoms:
        if kind not in (POWER, LOG) or not (ratio := _in_terms_of(v, u)):
            raise NotConvex
        a, b = ratio
        if kind == LOG:
            parts.append(_atom(ENTROPY, b / a, u, weight * a))
        else:
            parts += [_atom(POWER, p + 1, u, weight * a), _atom(POWER, p, u, weight * b)]
    return _added(*parts)


def _product(left: _Sum, right: _Sum) -> _Sum:
    if left.is_number or right.is_number:
        return right.by(left.constant) if left.is_number else left.by(right.constant)
    if not left.atoms or not right.atoms:
        return _times_line(left, right) if left.atoms else _times_line(right, left)
    for one, other in ((left, right), (right, left)):
        if all(kind == POWER and p == 2 for _, kind, p, _ in one.atoms):
            twice = (_times_line(_times_line(other, u), u).by(w) for w, _, _, u in one.atoms)
            return _added(_product(other, one._replace(atoms=())), *twice)
    raise NotConvex


class Expansion:
    """Each owner is `linear` @ variables + its constant + its `atoms`.

    The owners are the terms, then the auxiliary rows. Auxiliary variables come last too.
    """

    def __init__(self, terms: Terms, parameters: bytes) -> None:
        self._variables, self._parameters = terms.variables, np.frombuffer(parameters).tolist()
        self.unknown: list[int] = []  # the terms that no rule fits
        self.senses: list[int] = []  # of the auxiliary rows: 1 for ≤ 0, and −1 for ≥ 0
        self.least: list[float] = []  # of the auxiliary variables
        self._owners = owners = [_Sum({})] * len(terms.trees)
        for n, tree in enumerate(terms.trees):
            try:
                owners[n] = self._expand(tree)
            except (NotConvex, ValueError, OverflowError):  # the last two: a number with no value
                self.unknown.append(n)
        directions: dict[tuple[tuple[int, float], ...], int] = {}
        atoms = []
        for n, owner in enumerate(owners):
            for weight, kind, p, u in owner.atoms:
                gain = u.slopes[min(u.slopes)]
                key = tuple([(j, slope / gain) for j, slope in sorted(u.slopes.items())])
                direction = directions.setdefault(key, len(directions))
                atoms.append((n, direction, kind, p, weight, gain, u.constant))
        fields = np.array(atoms, dtype=float).reshape(-1, len(Atoms._fields)).T
        self.atoms = Atoms(*fields[:3].astype(int), *fields[3:])
        width = terms.variables + len(self.senses)
        self.directions = _matrix(list(map(dict, directions)), width)
        self.linear = _matrix([owner.slopes for owner in owners], width)
        self.constants = np.array([owner.constant for owner in owners])

    def _expand(self, tree: Tree) -> _Sum:
        operation = tree[0]
        if operation == "variable":
            return _Sum({tree[1]: 1.0})
        if operation in ("parameter", "number"):
            return _Sum({}, tree[1] if operation == "number" else self._parameters[tree[1]])
        first, *others = map(self._expand, tree[1:])
        match operation:
            case "sum":
                return _added(first, *others)
            case "minus":
                return first.by(-1.0)
            case "times":
                return _product(first, others[0])
            case "over":
                return _product(first, self._power(others[0], -1.0))
            case "power" if others[0].is_number:
                return self._power(first, others[0].constant)
            case "power" if first.is_number:
                return self._exp(others[0].by(math.log(first.constant)))
            case "sqrt":
                return self._power(first, 0.5)
            case "exp":
                return self._exp(first)
            case "log" | "log10":
                return self._log(first).by(1.0 if operation == "log" else 1 / math.log(10))
        raise NotConvex

    def _exp(self, f: _Sum) -> _Sum:
        if f.is_number:
            return _Sum({}, math.exp(f.constant))
        return _atom(EXP, 0, self._argument(f, 1, -math.inf))

    def _log(self, f: _Sum) -> _Sum:
        if f.is_number:
            return _Sum({}, math.log(f.constant))
        if lone := self._lone_power(f):
            return _atom(LOG, 0, lone[2], lone[1])._replace(constant=math.log(lone[0]))
        return _atom(LOG, 0, self._argument(f, -1, 0.0))

    def _power(self, f: _Sum, p: float) -> _Sum:
        if f.is_number or p == 0:
            return _Sum({}, math.pow(f.constant, p))
        if p == 1:
            return f
        if p.is_integer() and (lone := self._lone_power(f)):
            return _atom(POWER, lone[1] * p, lone[2], lone[0] ** p)
        return _atom(POWER, p, self._argument(f, 1 if p > 1 else -1, 0.0))

    def _lone_power(self, f: _Sum) -> tuple[float, float, _Sum] | None:
        """(weight, p, u), if f is weight·u^p and u is no auxiliary variable."""
        if f.slopes or f.constant or len(f.atoms) != 1:
            return None
        weight, kind, p, u = f.atoms[0]
        return (weight, p, u) if kind == POWER and max(u.slopes) < self._variables else None

    def _argument(self, f: _Sum, sense: int, least: float) -> _Sum:
        """f if it is affine, else a variable no less (sense 1) or no more (−1) than f."""
        if not f.atoms:
            return f
        positive = all(weight > 0 and kind in (POWER, EXP) for weight, kind, _, _ in f.atoms)
        if least == 0 and not (positive and not f.slopes and f.constant >= 0):
            raise NotConvex
        t = _Sum({self._variables + len(self.senses): 1.0})
        self._owners.append(_added(f, t.by(-1.0)))
        self.senses.append(sense)
        self.least.append(least)
        return t


expanded = lru_cache(maxsize=4)(Expansion)  # the proof and each solve of a slot meet the same terms


def _matrix(rows: list[dict[int, float]], width: int) -> csr_array:
    numbers = np.array([number for row in rows for number in row.values()], dtype=float)
    columns = np.array([column for row in rows for column in row], dtype=int)
    return csr_array((numbers, columns, np.cumsum([0, *map(len, rows)])), (len(rows), width))
