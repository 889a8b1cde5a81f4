"""Telling an edited declaration from one of the package's own, wherever it was written.

A fingerprint is a hash of the statement that declares a component, with comments, docstrings and
layout left out. `fingerprints.json` lists those of the model that `pricing/` and the audit were
written for. Anything else is an edit, in a model file and in this package alike.
"""

import ast
import hashlib
import json
import linecache
import sys
from functools import cache, lru_cache
from pathlib import Path
from types import FrameType
from typing import Any, NamedTuple

import pyomo

from nfvpyomo.model import notation

FILE = Path(__file__).with_suffix(".json")
_PLUMBING = (
    str(Path(pyomo.__file__).parent),
    str(Path(__file__).with_name("editable.py")),
    notation.__file__,
)


class Statement(NamedTuple):
    file: str
    line: int
    fingerprint: str  # empty where the source is not at hand

    def __str__(self) -> str:
        return f"{self.file}, line {self.line}"


@cache
def reference() -> dict[str, str]:
    """The fingerprint of each component of the unedited model."""
    return json.loads(FILE.read_text(encoding="utf-8"))


def calling_statement() -> Statement:
    """The statement that called into the model."""
    frame: FrameType = sys._getframe(1)
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PLUMBING):
        frame = frame.f_back
    file, line = frame.f_code.co_filename, frame.f_lineno
    source = "".join(linecache.getlines(file, frame.f_globals))
    return Statement(file, line, _fingerprint(source, line))


@lru_cache(maxsize=1024)
def _fingerprint(source: str, line: int) -> str:
    around = [node for first, last, node in _statements(source) if first <= line <= last]
    return hashlib.sha256(repr(_shape(around[-1])).encode()).hexdigest()[:16] if around else ""


@lru_cache(maxsize=32)
def _statements(source: str) -> list[tuple[int, int, ast.stmt]]:
    """Each statement with its first and last line, outer ones first."""
    try:
        nodes = [node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.stmt)]
    except SyntaxError:  # a notebook's cell need not be plain Python
        return []
    return [
        (min(n.lineno for n in [node, *getattr(node, "decorator_list", [])]), node.end_lineno, node)
        for node in nodes
        if node.end_lineno is not None
    ]


def _shape(node: Any) -> Any:
    """What a piece of syntax does, in a form that is the same in every version of Python."""
    if isinstance(node, list):
        return [_shape(item) for item in node if not _is_documentation(item)]
    if not isinstance(node, ast.AST):
        return node
    fields = [f for f in ast.iter_fields(node) if f[0] not in ("annotation", "returns")]
    return type(node).__name__, [_shape(part) for _, part in fields if part not in (None, [])]


def _is_documentation(node: Any) -> bool:
    docstring = isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
    return docstring or (isinstance(node, ast.keyword) and node.arg == "doc")
