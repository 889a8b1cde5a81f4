"""The forms that other software reads: a program as a file or a Pyomo model, a model as a file."""

import math
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from io import StringIO
from itertools import pairwise
from pathlib import Path
from tempfile import gettempdir
from typing import Any

import highspy
import numpy as np
import pyomo.environ as pyomo
from pyomo.core.expr import LinearExpression
from pyomo.opt import WriterFactory
from pyomo.repn.plugins.nl_writer import NLWriter

from nfvpyomo.backends.highs import SMALLEST_ENTRY, pass_model
from nfvpyomo.backends.matrices.program import OBJECTIVE, ROUND_OFF, Array, Program
from nfvpyomo.backends.process import scratch_folder
from nfvpyomo.errors import InputError, SolverError
from nfvpyomo.files import as_input_error, claim_file, write_atomically

NO_BOUND = 1e30  # what stands for infinity in an MPS file
_BESIDE = {".lp": (), ".mps": (), ".nl": (".row", ".col")}  # the files that hold the names
_AS_IT_IS = {"scale_model": False, "linear_presolve": False, "skip_trivial_constraints": False}
# What a reader of LP files would take for a number, or for one of the format's own words.
_MISREAD = re.compile(
    r"inf|nan|\d|(min|max)(imi[sz]e|imum)?$|(bound|general|integer|semi)s?$|bin(ary|aries)?$"
    r"|(gen|int|st|subject|such|sos|free|end)$",
    re.IGNORECASE,
)
_LONGEST_NAME = 90  # CBC's reader stops at 100, and the writers add a prefix


@contextmanager
def mps_file(program: Program) -> Iterator[Path]:
    """A linear program, as HiGHS writes it. Column n is called cn, and row n is rn."""
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("infinite_bound", np.inf)
    highs.setOptionValue("small_matrix_value", SMALLEST_ENTRY)
    lower, upper = program.whole_bounds()
    # A row without bounds would get the type N, and readers drop such rows.
    free = np.isinf(program.row_lower) & np.isinf(program.row_upper)
    row_upper = np.where(free, NO_BOUND, program.row_upper)
    if not pass_model(highs, replace(program, lower=lower, upper=upper, row_upper=row_upper)):
        raise SolverError("the model has a coefficient that is too large for an MPS file.")
    with scratch_folder() as folder:
        if highs.writeModel(str(file := folder / "model.mps")) == highspy.HighsStatus.kError:
            raise SolverError(f"{file}: can't be written.")
        yield file


def pyomo_model(program: Program) -> Any:
    """`model.x` has the columns. `model.rows` has the rows that bind a variable, by position."""
    model, (lower, upper) = pyomo.ConcreteModel(name="program"), program.whole_bounds()
    start = np.zeros(len(lower)) if program.start is None else program.start
    # A column that appears nowhere never reaches the solver, and keeps this value.
    start = np.clip(np.where(program.integer, np.rint(start), start), lower, upper)
    model.x = pyomo.Var(range(len(lower)))
    columns = list(model.x.values())
    for n, column in enumerate(columns):
        column.domain = pyomo.Integers if program.integer[n] else pyomo.Reals
        column.bounds, column.value = (float(lower[n]), float(upper[n])), float(start[n])
    terms = defaultdict(list)
    for row, term in program.nonlinear.built(columns, pyomo) if program.nonlinear else ():
        terms[row].append(term)

    def body(row: int, positions: Array, numbers: Array) -> Any:
        variables = [columns[n] for n in positions.tolist()]
        linear = LinearExpression(linear_coefs=numbers.tolist(), linear_vars=variables)
        return linear + sum(terms[row])

    costed, matrix = np.flatnonzero(program.cost), program.matrix
    model.cost = pyomo.Objective(
        expr=body(OBJECTIVE, costed, program.cost[costed]) + program.offset
    )
    model.rows = pyomo.Constraint(pyomo.Any)
    for row, (first, last) in enumerate(pairwise(matrix.indptr.tolist())):
        low, high = float(program.row_lower[row]), float(program.row_upper[row])
        if (first < last or terms[row]) and (low, high) != (-np.inf, np.inf):
            total = body(row, matrix.indices[first:last], matrix.data[first:last])
            model.rows[row] = (total, low) if low == high else (low, total, high)
    return model


def values_of(model: Any) -> Array:
    return np.array([column.value for column in model.x.values()], dtype=float)


def nl_text(model: Any) -> tuple[str, Any]:
    """The text of an .nl file, and the writer's lists of its `variables` and `constraints`."""
    text = StringIO()
    listed = NLWriter().write(model, text, linear_presolve=False, scale_model=False)
    return text.getvalue(), listed


def check_target(path: Path, force: bool) -> list[Path]:
    """The files that an export writes."""
    if path.suffix.lower() not in _BESIDE:
        raise InputError(f"{path}: must end in {', '.join(_BESIDE)}.")
    files = [path, *map(path.with_suffix, _BESIDE[path.suffix.lower()])]
    for file in files:
        claim_file(file, force)
    return files


def write_instance(instance: Any, path: Path, force: bool) -> None:
    files = check_target(path, force)
    _round_integer_bounds(instance)
    if path.suffix.lower() == ".nl":  # Pyomo's own files would be in the system's code page
        streams = [StringIO() for _ in files]
        WriterFactory("nl").write(instance, *streams, symbolic_solver_labels=True, **_AS_IT_IS)
        contents = [stream.getvalue().encode() for stream in streams]
    else:
        contents = [_linear_file(instance, path)]
    for file, content in zip(files, contents, strict=True):
        write_atomically(file, content)


def _linear_file(instance: Any, path: Path) -> bytes:
    """Not by HiGHS, which would drop the smallest coefficients of a model that is not scaled."""
    for part in instance.component_data_objects((pyomo.Objective, pyomo.Constraint), active=True):
        body = part.expr if part.ctype is pyomo.Objective else part.body
        if getattr(body, "polynomial_degree", int)() not in (0, 1):
            raise InputError(f"{path}: '{part.name}' is nonlinear, so export it as .nl.")
    writer = WriterFactory("lp")
    options: dict[str, Any] = {"labeler": partial(_label, Counter())}
    if path.suffix.lower() == ".mps":
        writer = WriterFactory("mps", int_marker=True)
        # To minimise is the default, and glpsol knows no OBJSENSE section.
        objectives = instance.component_data_objects(pyomo.Objective, active=True)
        options["skip_objective_sense"] = all(each.is_minimizing() for each in objectives)
    failure = f"can't be written by way of the temporary folder {gettempdir()}"
    with as_input_error(path, failure), scratch_folder() as folder:
        writer(instance, str(folder / "draft"), lambda capability: True, options)
        content = (folder / "draft").read_bytes()
    # In MPS, Pyomo bounds every integer variable, by numbers that most readers take as finite.
    content = re.sub(rb"(?m)^ UI (BOUND \S+) 10E20\b", rb" PL \1", content)
    return re.sub(rb"(?m)^ LI (BOUND \S+) -10E20\b", rb" MI \1", content)


def _round_integer_bounds(instance: Any) -> None:
    """glpsol refuses an integer variable with a fractional bound."""
    for variable in instance.component_data_objects(pyomo.Var):
        if variable.is_integer():
            lower, upper = variable.bounds
            if lower is not None and lower % 1:
                variable.setlb(math.ceil(lower - ROUND_OFF))
            if upper is not None and upper % 1:
                variable.setub(math.floor(upper + ROUND_OFF))


def _label(uses: Counter[str], part: Any) -> str:
    """A name like `instances(3,nat,Sao_Paulo)`: readable, distinct, and legal in every reader."""
    name = _plain(part.parent_component().name)
    if (index := part.index()) is not None:
        name += f"({','.join(map(_plain, index if isinstance(index, tuple) else [index]))})"
    name = ("_" * bool(_MISREAD.match(name)) + name)[:_LONGEST_NAME]
    uses[name] += 1
    return name if uses[name] == 1 else f"{name}#{uses[name]}"


def _plain(name: Any) -> str:
    letters = (c for c in unicodedata.normalize("NFKD", str(name)) if not unicodedata.combining(c))
    return re.sub(r"[^A-Za-z0-9_]", "_", "".join(letters))
