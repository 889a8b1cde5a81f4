"""Running users' Python files, and reporting their errors by their own file and line."""

import hashlib
import linecache
import sys
import traceback
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.util import decode_source
from pathlib import Path
from types import ModuleType
from typing import Any

from nfvpyomo.errors import InputError, NfvError, suggestion


@dataclass(frozen=True)
class UserCode:
    """A function or class of the user's, and where it came from."""

    target: Any
    file: str
    sha256: str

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
            # What is fingerprinted must be what runs, even if the file is edited meanwhile.
            linecache.cache[file] = len(source), None, source.splitlines(keepends=True), file
            exec(compile(source, file, "exec"), module.__dict__)
        if not callable(getattr(module, name, None)):
            raise InputError(f"{file}: defines no '{name}'.{suggestion(name, vars(module))}")
        return cls(getattr(module, name), file, digest)

    @classmethod
    def of(cls, target: Any) -> "UserCode":
        """A function or class that was passed from Python."""
        code = getattr(getattr(target, "decide", target), "__code__", None)
        file = code.co_filename if code else repr(target)
        text = "".join(linecache.getlines(file)) + getattr(target, "__qualname__", "")
        return cls(target, file, hashlib.sha256(text.encode()).hexdigest())


@contextmanager
def blaming(files: Collection[str], otherwise: str) -> Iterator[None]:
    """Turn an exception into an InputError at the last line of `files` that ran."""
    try:
        yield
    except Exception as error:
        if isinstance(error, NfvError) and not isinstance(error, InputError):
            raise
        frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename in files]
        place = f"{frames[-1].filename}, line {frames[-1].lineno}" if frames else otherwise
        cause = str(error) if isinstance(error, NfvError) else f"{type(error).__name__}: {error}"
        if isinstance(error, SyntaxError) and error.lineno:
            place, cause = f"{error.filename}, line {error.lineno}", f"SyntaxError: {error.msg}"
        raise InputError(f"{place}: {cause}") from error
