"""Proving that a term of one variable is convex between that variable's bounds.

The rules are those of disciplined convex programming, with one more for entropy. They are sound
and not complete: a term that they can't prove convex may still be.
"""

import math
from dataclasses import dataclass
from functools import reduce

from nfvpyomo.backends.matrices.nonlinear import Tree
from nfvpyomo.backends.matrices.program import Array


@dataclass(frozen=True)
class _Line:
    slope: float
    constant: float

    def __add__(self, other: "_Line") -> "_Line":
        return _Line(self.slope + other.slope, self.constant + other.constant)

    def __mul__(self, factor: float) -> "_Line":
        return _Line(self.slope * factor, self.constant * factor)


@dataclass(frozen=True)
class _Shape:
    """What is proven of an expression."""

    convex: bool = False
    concave: bool = False
    line: _Line | None = None  # the expression itself, if it is affine
    logarithm: tuple[float, _Line] | None = None  # (k, u), if it is k·ln(u) plus a constant

    @property
    def number(self) -> float | None:
        return self.line.constant if self.line and self.line.slope == 0 else None


def _affine(line: _Line) -> _Shape:
    return _Shape(convex=True, concave=True, line=line)


def variables_in(tree: Tree) -> set[int]:
    if tree[0] in ("variable", "parameter", "number"):
        return {tree[1]} if tree[0] == "variable" else set()
    return set().union(*map(variables_in, tree[1:]))


def is_convex(tree: Tree, weight: float, parameters: Array, lower: float, upper: float) -> bool:
    """Whether weight * tree is provably convex, for its one variable in [lower, upper]."""
    return _scaled(_Prover(parameters, lower, upper).shape(tree), weight).convex


def _scaled(shape: _Shape, factor: float) -> _Shape:
    if factor == 0:
        return _affine(_Line(0.0, 0.0))
    return _Shape(
        shape.convex if factor > 0 else shape.concave,
        shape.concave if factor > 0 else shape.convex,
        shape.line and shape.line * factor,
        shape.logarithm and (shape.logarithm[0] * factor, shape.logarithm[1]),
    )


def _sum(left: _Shape, right: _Shape) -> _Shape:
    if left.line and right.line:
        return _affine(left.line + right.line)
    if left.number is not None or right.number is not None:
        return left if left.number is None else right
    return _Shape(left.convex and right.convex, left.concave and right.concave)


class _Prover:
    def __init__(self, parameters: Array, lower: float, upper: float) -> None:
        self._parameters, self._lower, self._upper = parameters, lower, upper

    def shape(self, tree: Tree) -> _Shape:
        match tree:
            case ("variable", _):
                return _affine(_Line(1.0, 0.0))
            case ("parameter", position):
                return _affine(_Line(0.0, float(self._parameters[position])))
            case ("number", number):
                return _affine(_Line(0.0, number))
        first, *others = map(self.shape, tree[1:])
        match tree[0]:
            case "sum":
                return reduce(_sum, others, first)
            case "minus":
                return _scaled(first, -1.0)
            case "times":
                return self._product(first, others[0])
            case "over":
                return self._product(first, self._power(others[0], -1.0))
            case "power" if (exponent := others[0].number) is not None:
                return self._power(first, exponent)
            case "power" if (base := first.number) is not None and base > 0:
                return _Shape(convex=_scaled(others[0], math.log(base)).convex)
            case "sqrt":
                return self._power(first, 0.5)
            case "exp":
                return _Shape(convex=first.convex)
            case "log" | "log10" if first.line and self._never_negative(first.line):
                factor = 1.0 if tree[0] == "log" else 1 / math.log(10)
                return _Shape(concave=True, logarithm=(factor, first.line))
        return _Shape()

    def _never_negative(self, line: _Line) -> bool:
        if line.slope == 0:
            return line.constant >= 0
        return line.slope * (self._lower if line.slope > 0 else self._upper) + line.constant >= 0

    def _power(self, base: _Shape, exponent: float) -> _Shape:
        if base.number and (base.number > 0 or exponent.is_integer()):
            return _affine(_Line(0.0, base.number**exponent))
        if exponent == 1:
            return base
        if base.line and exponent > 0 and exponent % 2 == 0:
            return _Shape(convex=True)
        if base.line and self._never_negative(base.line):
            return _Shape(convex=not 0 < exponent < 1, concave=0 <= exponent <= 1)
        return _Shape()

    def _product(self, left: _Shape, right: _Shape) -> _Shape:
        for one, other in ((left, right), (right, left)):
            if one.number is not None:
                return _scaled(other, one.number)
        if left.line and right.line:
            return _scaled(_Shape(convex=True), left.line.slope * right.line.slope)
        for one, other in ((left, right), (right, left)):
            if one.line and other.logarithm:
                # The second derivative of v·ln(u) is u'·(2·v'·u − u'·v) / u².
                (factor, u), v = other.logarithm, one.line
                bend = (u * (2 * v.slope) + v * -u.slope) * (u.slope * factor)
                return _Shape(self._never_negative(bend), self._never_negative(bend * -1.0))
        return _Shape()
