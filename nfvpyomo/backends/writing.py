"""A Pyomo instance as a file for any solver."""

import math
import re
import unicodedata
from collections import Counter
from functools import partial
from io import StringIO
from pathlib import Path
from tempfile import gettempdir
from typing import Any

from pyomo.environ import Constraint, Objective, Var  # which also registers the writers
from pyomo.opt import WriterFactory

from nfvpyomo.backends.matrices.program import ROUND_OFF
from nfvpyomo.backends.process import scratch_folder
from nfvpyomo.errors import InputError
from nfvpyomo.files import as_input_error, claim_file, write_atomically

_BESIDE = {".lp": (), ".mps": (), ".nl": (".row", ".col")}  # the files that hold the names
_AS_IT_IS = {"scale_model": False, "linear_presolve": False, "skip_trivial_constraints": False}
# What a reader of LP files would take for a number, or for one of the format's own words.
_MISREAD = re.compile(
    r"inf|nan|\d|(min|max)(imi[sz]e|imum)?$|(bound|general|integer|semi)s?$|bin(ary|aries)?$"
    r"|(gen|int|st|subject|such|sos|free|end)$",
    re.IGNORECASE,
)
_LONGEST_NAME = 90  # CBC's reader stops at 100, and the writers add a prefix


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
    for part in instance.component_data_objects((Objective, Constraint), active=True):
        body = part.expr if part.ctype is Objective else part.body
        if getattr(body, "polynomial_degree", int)() not in (0, 1):
            raise InputError(f"{path}: '{part.name}' is nonlinear, so export it as .nl.")
    writer = WriterFactory("lp")
    options: dict[str, Any] = {"labeler": partial(_label, Counter())}
    if path.suffix.lower() == ".mps":
        writer = WriterFactory("mps", int_marker=True)
        # To minimise is the default, and glpsol knows no OBJSENSE section.
        objectives = instance.component_data_objects(Objective, active=True)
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
    for variable in instance.component_data_objects(Var):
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
