"""Running users' Python files, and reporting their errors by their own file and line."""

import hashlib
import linecache
import re
import sys
import traceback
from collections import deque
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from importlib.util import decode_source
from pathlib import Path, PurePath
from types import CellType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

from nfvpyomo.errors import InputError, NfvError, suggestion


@dataclass(frozen=True)
class UserCode:
    """A function or class of the user's, and where it came from."""

    target: Any
    file: str
    sha256: str
    label: str  # what messages call it
    captured: str = ""  # a hash of the values that a function or an object brings with it

    @classmethod
    def load(cls, path: str | Path, name: str) -> "UserCode":
        """Run a file, and take `name` from it."""
        file = str(path)
        try:
            content = Path(path).read_bytes()
        except OSError as error:
            raise InputError(f"{file}: can't be read: {error.strerror}.") from error
        digest = hashlib.sha256(content).hexdigest()
        module = ModuleType(f"nfvpyomo_user_{digest[:16]}")
        module.__file__ = file
        sys.modules[module.__name__] = module  # dataclasses look their module up
        with blaming([file], file):
            source = decode_source(content)
            # The source that is read later must be what ran, even if the file is edited meanwhile.
            linecache.cache[file] = len(source), None, source.splitlines(keepends=True), file
            exec(compile(source, file, "exec"), module.__dict__)
        if not callable(getattr(module, name, None)):
            raise InputError(f"{file}: defines no '{name}'.{suggestion(name, vars(module))}")
        return cls(getattr(module, name), file, digest, file)

    @classmethod
    def of(cls, target: Any) -> "UserCode":
        """A function or class that was passed from Python."""
        inner = getattr(target, "decide", getattr(target, "func", target))
        code = getattr(inner, "__code__", None) or getattr(type(inner).__call__, "__code__", None)
        file = code.co_filename if code else type(target).__name__
        text = "".join(linecache.getlines(file)) + getattr(target, "__qualname__", "")
        label = getattr(target, "__name__", getattr(inner, "__name__", type(target).__name__))
        return cls(target, file, _hash(text), f"{label}()", _hash(repr(_captured(target, set()))))

    def describe(self) -> dict[str, str]:
        return {"file": self.file, "sha256": self.sha256} | (
            {"captured": self.captured} if self.captured else {}
        )


def _hash(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()


def _captured(given: Any, seen: set[int]) -> Any:
    """All that a callable could behave by, in a form that is the same in another process."""
    if isinstance(given, bool | int | float | complex | str | bytes | PurePath | None):
        return given
    if id(given) in seen or len(seen) > 12 or isinstance(given, type | ModuleType):
        return getattr(given, "__name__", type(given).__name__)
    parts: Any
    if isinstance(given, set | frozenset):
        return sorted(repr(_captured(part, seen | {id(given)})) for part in given)
    if isinstance(given, Mapping):
        parts = list(given.items())
    elif isinstance(given, list | tuple | range | deque):
        parts = given
    elif hasattr(given, "to_dict") or hasattr(given, "tolist"):  # pandas and numpy
        parts = [given.to_dict() if hasattr(given, "to_dict") else given.tolist()]
    elif isinstance(given, partial):
        parts = given.func, given.args, given.keywords
    elif isinstance(given, MethodType):
        parts = given.__func__, given.__self__
    elif isinstance(given, CodeType):
        parts = given.co_name, given.co_firstlineno, given.co_names, given.co_consts
    elif isinstance(given, FunctionType):
        if "site-packages" in given.__code__.co_filename:
            return given.__qualname__
        names = sorted(_names_in(given.__code__) & given.__globals__.keys())
        cells = [cell.cell_contents for cell in given.__closure__ or () if cell != CellType()]
        outer = {name: given.__globals__[name] for name in names}
        parts = given.__code__, given.__defaults__, given.__kwdefaults__, cells, outer
    else:
        ours = not type(given).__module__.startswith(("pyomo", "logging", "_"))
        parts = type(given).__name__, getattr(given, "__dict__", None) if ours else None
    return [_captured(part, seen | {id(given)}) for part in parts]


def _names_in(code: CodeType) -> set[str]:
    inner = (_names_in(part) for part in code.co_consts if isinstance(part, CodeType))
    return set(code.co_names).union(*inner)


def _advice(error: Exception) -> str:
    """For Pyomo's own messages, which assume a concrete model of all slots."""
    if isinstance(error, AttributeError) and hasattr(error.obj, "component_map"):
        return "." + suggestion(str(error.name), error.obj.component_map())
    if "has not been constructed" in str(error) or "before it has been constructed" in str(error):
        return " The model is abstract, so use its members in a rule or a BuildAction."
    if isinstance(error, KeyError) and re.search(r"Index '\(?\d+\b", str(error)):
        return ". If that is a later slot, note that an online algorithm can only look back."
    return ""


@contextmanager
def blaming(files: Collection[str], otherwise: str) -> Iterator[None]:
    """Turn an exception into an InputError at the last line of `files` that ran."""
    try:
        yield
    except Exception as error:
        if isinstance(error, NfvError) and (type(error) is not InputError or error.located):
            raise
        frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename in files]
        place = f"{frames[-1].filename}, line {frames[-1].lineno}" if frames else otherwise
        cause = str(error) if isinstance(error, NfvError) else f"{type(error).__name__}: {error}"
        if isinstance(error, SyntaxError) and error.lineno:
            place, cause = f"{error.filename}, line {error.lineno}", f"SyntaxError: {error.msg}"
        located = InputError(f"{place}: {cause}{_advice(error)}".replace("\\t", ""))
        located.located = True
        raise located from error
