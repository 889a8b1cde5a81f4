"""A linear program in free MPS format. Column n is called Cn, and row n is Rn."""

import math
from collections.abc import Iterator

import numpy as np

from nfvpyomo.backends.matrices.program import Program

_NO_BOUND = 1e30


def mps_text(program: Program) -> str:
    sections = (*_rows(program), *_columns(program), *_sides(program), *_bounds(program))
    return "\n".join(["NAME program FREE", *sections, "ENDATA", ""])


def _rows(program: Program) -> Iterator[str]:
    lower, upper = program.row_lower, program.row_upper
    # A row without bounds is not given the type N, since readers drop such rows.
    senses = np.select([lower == upper, np.isfinite(lower)], ["E", "G"], "L")
    yield from ("ROWS", " N COST")
    yield from (f" {sense} R{row}" for row, sense in enumerate(senses.tolist()))


def _columns(program: Program) -> Iterator[str]:
    matrix = program.matrix.tocsc()
    starts, rows, numbers = matrix.indptr.tolist(), matrix.indices.tolist(), matrix.data.tolist()
    yield "COLUMNS"
    for column, cost in enumerate(program.cost.tolist()):
        whole = program.integer[column]
        if whole:
            yield " MARKER 'MARKER' 'INTORG'"
        yield f" C{column} COST {cost!r}"
        for entry in range(starts[column], starts[column + 1]):
            yield f" C{column} R{rows[entry]} {numbers[entry]!r}"
        if whole:
            yield " MARKER 'MARKER' 'INTEND'"


def _sides(program: Program) -> Iterator[str]:
    lower, upper = program.row_lower, program.row_upper
    sides = np.where(np.isfinite(lower), lower, np.minimum(upper, _NO_BOUND))
    yield from ("RHS", f" RHS COST {-float(program.offset)!r}")
    yield from (f" RHS R{row} {side!r}" for row, side in enumerate(sides.tolist()) if side)
    yield "RANGES"
    for row, width in enumerate((upper - lower).tolist()):
        if 0 < width < math.inf:
            yield f" RANGE R{row} {width!r}"


def _bounds(program: Program) -> Iterator[str]:
    yield "BOUNDS"
    fields = zip(
        *(a.tolist() for a in (program.lower, program.upper, program.integer)), strict=True
    )
    for column, (lower, upper, whole) in enumerate(fields):
        if lower == upper:
            yield f" FX BOUND C{column} {lower!r}"
            continue
        if lower == -math.inf:
            yield f" MI BOUND C{column}"
        elif lower != 0 or whole:
            yield f" LO BOUND C{column} {lower!r}"
        if upper != math.inf:
            yield f" UP BOUND C{column} {upper!r}"
        elif whole:  # which would otherwise be read as binary
            yield f" PL BOUND C{column}"
