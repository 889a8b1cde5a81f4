"""Running users' Python files, and reporting their errors by their own file and line."""

import hashlib
import linecache
import sys
import traceback
from collections import deque
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from itertools import takewhile
from pathlib import Path, PurePath
from types import CellType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

from nfvpyomo.building.user_file import UserFile
from nfvpyomo.errors import InputError, NfvError, suggestion

_PLAIN = bool | int | float | complex | str | bytes | PurePath | None
_BY_SLOT = "SLOTS", "HORIZON", "PLACEMENTS", "HOPS"
_BELOW_RULES = "pyomo.", "nfvpyomo.building.assembly.pyomo_"  # modules that a rule calls


@dataclass(frozen=True)
class UserCode:
    """A function or class of the user's, and where it came from."""

    target: Any
    file: str
    sha256: str
    label: str  # what messages call it
    captured: str = ""  # a hash of the values that a function or an object brings with it
    bytecode: str = ""  # and one of its code, since it may have no source file
    module: ModuleType | None = None  # what running its file gave
    source: UserFile | None = None
    state: Any = field(default=None, compare=False, repr=False)  # of a model file that has just run

    @classmethod
    def load(cls, path: str | Path | UserFile, name: str) -> "UserCode":
        """Run a file, and take `name` from it."""
        try:
            source = path if isinstance(path, UserFile) else UserFile(str(path))
        except OSError as error:
            raise InputError(f"{error.filename}: can't be read: {error.strerror}.") from error
        file = source.file
        with blaming(source.contents, file):
            module = source.run()
        if not callable(getattr(module, name, None)):
            raise InputError(f"{file}: defines no '{name}'.{suggestion(name, vars(module))}")
        target = getattr(module, name)
        state = _state(target) if name == "extend" else None
        return cls(target, file, source.sha256, file, "", "", module, source, state)

    @property
    def has_changed(self) -> bool:
        """Whether calling a model file has left traces in it, such as entries in a cache."""
        return self.state is not None and _state(self.target) != self.state

    def cached(self) -> int:
        """The entries of its caches, if running it again would not empty them."""
        if self.source is not None and not self.source.shared:
            return 0
        found = list(reachable(self.target))
        functions = (_parts(x) for x in found if isinstance(x, FunctionType) and not _is_library(x))
        named = [x for *_, cells, outer in functions for x in (*cells, *outer.values())]
        sizes = [len(x) for x in named if isinstance(x, dict)]
        return sum(sizes) + sum(x.cache_info().currsize for x in found if _is_cache(x))

    @classmethod
    def of(cls, target: Any) -> "UserCode":
        """A function or class that was passed from Python."""
        inner = getattr(target, "decide", getattr(target, "func", target))
        code = getattr(inner, "__code__", None) or getattr(type(inner).__call__, "__code__", None)
        file = code.co_filename if code else type(target).__name__
        text = "".join(linecache.getlines(file)) + getattr(target, "__qualname__", "")
        label = getattr(target, "__name__", getattr(inner, "__name__", type(target).__name__))
        codes = (part for part in reachable(target) if isinstance(part, CodeType))
        constants = {c: [x for x in c.co_consts if not isinstance(x, CodeType)] for c in codes}
        steps = {repr((c.co_code, c.co_names, _captured(x, set()))) for c, x in constants.items()}
        captured = _hash(repr(_captured(target, set())))
        return cls(target, file, _hash(text), f"{label}()", captured, _hash(repr(sorted(steps))))

    @property
    def modules(self) -> list[str]:
        """The files beside this one that it imports, or that those do."""
        return list(self.source.contents)[1:] if self.source else []

    @property
    def files(self) -> list[str]:
        """Those in which an error is the user's."""
        return [self.file, *self.modules]

    def names(self, word: str) -> bool:
        """Whether its file has that word, or else its own code has that name."""
        if self.source:
            return any(word.encode() in text for text in self.source.contents.values())
        return word in rule_names(getattr(self.target, "func", self.target))

    def describe(self) -> dict[str, str]:
        imported = [self.source.contents[file] for file in self.modules] if self.source else []
        hashes = {"captured": self.captured, "bytecode": self.bytecode}
        hashes["modules"] = _hash(repr(imported)) if imported else ""
        return {"file": self.file, "sha256": self.sha256} | {k: x for k, x in hashes.items() if x}


def _hash(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()


def _captured(given: Any, seen: set[int]) -> Any:
    """All that a callable could behave by, in a form that is the same in another process.

    Checkpoints hold its hash, so the form must stay as it is.
    """
    if isinstance(given, _PLAIN):
        return given
    if id(given) in seen or len(seen) > 12 or isinstance(given, type | ModuleType):
        return getattr(given, "__name__", type(given).__name__)
    if isinstance(given, FunctionType) and _is_library(given):
        return given.__qualname__
    if not isinstance(given, Mapping) and hasattr(given, "to_dict"):  # pandas
        return [_captured(given.to_dict(), seen | {id(given)})]
    if not isinstance(given, Mapping) and hasattr(given, "tolist"):  # numpy
        return [_captured(given.tolist(), seen | {id(given)})]
    parts = [_captured(part, seen | {id(given)}) for part in _parts(given)]
    return sorted(map(repr, parts)) if isinstance(given, set | frozenset) else parts


def reachable(*roots: Any) -> Iterator[Any]:
    """The objects that some functions or classes of the user's can get at."""
    pending, seen = list(roots), dict[int, Any]()
    home = {getattr(root, "__module__", None) for root in roots}
    while pending:
        if isinstance(given := pending.pop(), _PLAIN) or id(given) in seen:
            continue
        seen[id(given)] = given  # kept, so that no later object gets its id
        yield given
        if isinstance(given, type) and given.__module__ in home:
            members = (getattr(x, "__func__", getattr(x, "fget", x)) for x in vars(given).values())
            pending += [*given.__bases__, *(x for x in members if isinstance(x, FunctionType))]
        elif isinstance(given, ModuleType):
            members = (x for name, x in vars(given).items() if not name.startswith("__"))
            pending += members if hasattr(given, "__nfvpyomo__") else ()
        elif isinstance(given, FunctionType):
            library = _is_library(given) or given.__module__ in sys.stdlib_module_names
            pending += () if library else _parts(given)
        elif not isinstance(given, type) and not hasattr(given, "shape"):
            pending += [type(given), *_parts(given)]
            pending += [getattr(given, "__self__", None)] if callable(given) else []


def _state(target: Any) -> list[Any]:
    """All the numbers and texts that a function can get at, to be compared within this process."""

    def content(given: Any) -> Any:
        if _is_cache(given):
            return given.cache_info().currsize
        if hasattr(type(given), "__array_interface__") or hasattr(type(given), "to_numpy"):
            table = given.__array__()  # without numpy, which `--help` must not import
            return repr(table.tolist()) if table.dtype == object else hash(table.tobytes())
        is_container = isinstance(given, list | tuple | deque | set)
        return [x if isinstance(x, _PLAIN) else None for x in given] if is_container else None

    return list(map(content, reachable(target)))


def _is_cache(given: Any) -> bool:
    return hasattr(type(given), "cache_info") and not isinstance(given, type)


def _parts(given: Any) -> Any:
    if isinstance(given, Mapping):
        return list(given.items())
    if isinstance(given, list | tuple | range | deque | set | frozenset):
        return given
    if isinstance(given, partial):
        return given.func, given.args, given.keywords
    if isinstance(given, MethodType):
        return given.__func__, given.__self__
    if isinstance(given, CodeType):
        return given.co_name, given.co_firstlineno, given.co_names, given.co_consts
    if isinstance(given, FunctionType):
        names = sorted(names_in(given.__code__) & given.__globals__.keys())
        cells = [cell.cell_contents for cell in given.__closure__ or () if cell != CellType()]
        outer = {name: given.__globals__[name] for name in names}
        return given.__code__, given.__defaults__, given.__kwdefaults__, cells, outer
    ours = not type(given).__module__.startswith(("pyomo", "logging", "_"))
    return type(given).__name__, getattr(given, "__dict__", None) if ours else None


def _is_library(function: FunctionType) -> bool:
    return "site-packages" in function.__code__.co_filename


def names_in(code: CodeType) -> set[str]:
    inner = (names_in(part) for part in code.co_consts if isinstance(part, CodeType))
    return set(code.co_names).union(*inner)


def rule_names(rule: Any) -> set[str]:
    """The globals and attributes that it names, if it is a function."""
    return names_in(rule.__code__) if hasattr(rule, "__code__") else set()


def components_in(error: BaseException | None) -> list[Any]:
    """The components whose own code raised an error, after the last line that was not Pyomo's."""
    frames = [frame for frame, _ in traceback.walk_tb(getattr(error, "__traceback__", None))]
    inner = takewhile(
        lambda f: f.f_globals.get("__name__", "").startswith(_BELOW_RULES), frames[::-1]
    )
    found: list[Any] = [frame.f_locals.get("self") for frame in inner]
    return [part.parent_component() for part in found if hasattr(type(part), "parent_component")]


def _advice(error: Exception) -> str:
    """For Pyomo's own messages, which assume a concrete model of all slots."""
    if isinstance(error, AttributeError) and hasattr(error.obj, "component_map"):
        return "." + suggestion(str(error.name), error.obj.component_map())
    parts = components_in(error)
    if any(part.model() is not None and not part.model().is_constructed() for part in parts):
        return " The model is abstract, so use its members in a rule or a BuildAction."
    sets = (s for part in parts if part.is_indexed() for s in part.index_set().subsets(False))
    if isinstance(error, KeyError) and any(s.local_name in _BY_SLOT for s in sets):
        return ". An online problem has no later slot, and sees earlier ones through m.HORIZON."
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
