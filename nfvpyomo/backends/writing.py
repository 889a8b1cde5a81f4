"""A Pyomo instance as a file for any solver."""

import re
import unicodedata
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from pyomo.core import Constraint, Objective
from pyomo.opt import WriterFactory

from nfvpyomo.errors import InputError
from nfvpyomo.files import write_atomically

_WRITERS = {".lp": "lp", ".mps": "mps", ".nl": "nl"}
_LONGEST_NAME = 90  # CBC's reader stops at 100, and the writers add a prefix


def check_target(path: Path, force: bool) -> list[Path]:
    """The files that an export writes. A .nl file has its names in two files beside it."""
    if path.suffix.lower() not in _WRITERS:
        raise InputError(f"{path}: must end in {', '.join(_WRITERS)}.")
    suffixes = (".row", ".col") if path.suffix.lower() == ".nl" else ()
    files = [path, *map(path.with_suffix, suffixes)]
    for file in files:
        if file.exists() and not force:
            raise InputError(f"{file}: already exists. Pass --force to overwrite it.")
    return files


def write_instance(instance: Any, path: Path, force: bool) -> None:
    files, kind = check_target(path, force), _WRITERS[path.suffix.lower()]
    if kind != "nl":
        for part in instance.component_data_objects((Objective, Constraint), active=True):
            body = part.expr if part.ctype is Objective else part.body
            if getattr(body, "polynomial_degree", int)() not in (0, 1):
                raise InputError(f"{path}: '{part.name}' is nonlinear, so export it as .nl.")
    names: Any = {"symbolic_solver_labels": True} if kind == "nl" else {"labeler": _Labeler()}
    with TemporaryDirectory() as folder:
        draft = Path(folder, f"model.{kind}")
        WriterFactory(kind)(instance, str(draft), lambda capability: True, names)
        for file in files:
            write_atomically(file, draft.with_suffix(file.suffix.lower()).read_bytes())


class _Labeler:
    """Names like `instances(3,nat,Sao_Paulo)`: readable, distinct, and legal in every reader."""

    def __init__(self) -> None:
        self._uses: dict[str, int] = {}

    def __call__(self, part: Any) -> str:
        name = _plain(part.parent_component().name)
        if (index := part.index()) is not None:
            name += f"({','.join(map(_plain, index if isinstance(index, tuple) else [index]))})"
        name = name[:_LONGEST_NAME]
        self._uses[name] = uses = self._uses.get(name, 0) + 1
        return name if uses == 1 else f"{name}#{uses}"


def _plain(name: Any) -> str:
    letters = (c for c in unicodedata.normalize("NFKD", str(name)) if not unicodedata.combining(c))
    return re.sub(r"[^A-Za-z0-9_]", "_", "".join(letters))
