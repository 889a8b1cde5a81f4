"""The user's files that runs depend on, held by content.

So a run's key sees every change to them, a worker with another disk runs what was hashed, and a
folder of results can keep them.
"""

import hashlib
import os
import sys
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from types import ModuleType
from typing import Any, TypeGuard

from nfvpyomo.backends.registry import BUILT_IN, FOLDER, find_profile
from nfvpyomo.building.user_code import UserCode
from nfvpyomo.errors import InputError, suggestion
from nfvpyomo.files import digest
from nfvpyomo.online.context import Context
from nfvpyomo.online.forecasts.own import forecast_file
from nfvpyomo.online.registry import Algorithm
from nfvpyomo.options import FORECASTS, Options
from nfvpyomo.results.kept import Kept, is_kept

SOLVER_ROLES = ("solver", "nlp_solver")


@dataclass(frozen=True)
class Attachment:
    """A file or a folder, with the modules and data files that go with it."""

    path: Path
    root: Path  # the folder that holds them all
    name: str  # of the file itself, from `root`
    home: Path  # the folder that names are relative to
    contents: dict[str, bytes] = field(repr=False)  # by the path from `root`

    @classmethod
    def of(cls, path: Path, home: Path, companions: Iterable[Path] = ()) -> "Attachment":
        places = [_absolute(each) for each in (path, *companions)]
        root = Path(os.path.commonpath([place.parent for place in places]))
        found = (x for place in places for x in (place, *sorted(place.rglob("*"))))
        files = [x for x in found if not x.is_dir()]
        try:
            contents = {x.relative_to(root).as_posix(): x.read_bytes() for x in files}
        except OSError as error:
            hint = suggestion(path.name, (other.name for other in path.parent.glob("*.*")))
            lost = error.filename if path.exists() else path
            hint = "" if path.exists() else hint
            raise InputError(f"{lost}: can't be read: {error.strerror}.{hint}") from error
        return cls(path, root, places[0].relative_to(root).as_posix(), _absolute(home), contents)

    @cached_property
    def sha256(self) -> str:
        """The file's own name and place don't count."""
        hashes = {name: hashlib.sha256(text).hexdigest() for name, text in self.contents.items()}
        return digest([hashes.pop(self.name, None), hashes])

    @property
    def kept_in(self) -> str:
        """Where a folder of results keeps `root`. What lay under `home` keeps its place."""
        if self.root.is_relative_to(self.home):
            return ("kept/files" / self.root.relative_to(self.home)).as_posix()
        return f"kept/elsewhere/{self.sha256[:12]}"

    def on_disk(self, scratch: Path) -> str:
        """The file itself if all is here and unchanged, and else a copy in `scratch`."""
        with suppress(OSError):
            if self.path.samefile(self.root / self.name) and all(
                (self.root / name).read_bytes() == text for name, text in self.contents.items()
            ):
                return str(self.path)
        for name, text in self.contents.items():
            (copy := scratch / self.sha256[:16] / name).parent.mkdir(parents=True, exist_ok=True)
            copy.write_bytes(text)
        return str(scratch / self.sha256[:16] / self.name)


Files = dict[str, Attachment]  # by the names that were given for them


class Sources:
    """Finds files by names that are relative to `home`. Those `loaded` are not run again."""

    def __init__(self, home: Path = Path(), loaded: Iterable[UserCode] = ()) -> None:
        self.home, self._loaded = home, {Path(code.file): code for code in loaded if code.source}
        self.files: Files = {}

    def path(self, given: str) -> Path:
        return self.home / (Path(given).expanduser() if given.startswith("~/") else given)

    def has(self, given: str) -> bool:
        return self.path(given).exists()

    def locate(self, given: str) -> str:
        """For a part of an algorithm's name, which may be a file or any other text."""
        is_file = given.endswith(".py") or os.path.isfile(self.path(given))  # noqa: PTH113
        return str(self.path(given)) if is_file else given

    def data(self, given: str, path: Path | None = None) -> Attachment:
        if given not in self.files:
            self.files[given] = Attachment.of(path or self.path(given), self.home)
        return self.files[given]

    def code(self, given: str, name: str) -> Attachment:
        """A Python file that defines `name`."""
        if given not in self.files:
            Attachment.of(path := self.path(given), self.home)  # for its message, if there is none
            self._attach(given, self._loaded.get(path) or UserCode.load(path, name))
        return self.files[given]

    def _attach(self, given: str, code: UserCode) -> Attachment:
        if given not in self.files:
            self.files[given] = Attachment.of(Path(code.file), self.home, _companions(code))
        return self.files[given]

    def of_options(self, options: Options) -> Files:
        """The model files, solver profiles and forecast that the options name."""
        models = [str(model) for model in options.models if not callable(model)]
        found = {model: self.code(model, "extend") for model in models}
        for name in (getattr(options, role) for role in SOLVER_ROLES):
            if (profile := self.profile(name)) is not None:
                found[name] = self.data(name, profile)
        return found | self._forecast(options.forecast)

    def of_algorithm(self, algorithm: Algorithm) -> Files:
        """Its code, its private model files, and the files that its other parameters name."""
        given, models = algorithm.parameters, algorithm.parameters.get("models")
        names = [algorithm.source.rpartition(":")[0], *(models if _is_list(models) else [models])]
        codes = zip(map(str, names), (algorithm.code, *algorithm.models), strict=False)
        found = {name: self._attach(name, code) for name, code in codes if code and code.source}
        for name in (given[key] for key in algorithm.arguments if isinstance(given[key], str)):
            if os.path.isfile(self.locate(name)):  # noqa: PTH113
                found[name] = self.data(name, Path(self.locate(name)))
        return found | self._forecast("forecast" in algorithm.overrides and given["forecast"])

    def _forecast(self, given: Any) -> Files:
        if not isinstance(given, str | os.PathLike) or given in FORECASTS:
            return {}
        forecast_file(self.path(name := str(given)), name)
        return {name: self.code(name, "forecast") if name.endswith(".py") else self.data(name)}

    def profile(self, solver: str) -> Path | None:
        if solver.lower() in BUILT_IN:
            return None
        if solver.lower().endswith(".toml") or Path(solver).name != solver:
            elsewhere = self.home != Path()
            return find_profile(str(self.path(solver).absolute()) if elsewhere else solver)
        named = self.home / FOLDER / f"{solver}.toml"
        return named if named.is_file() else find_profile(solver)


class KeptSources(Sources):
    """The copies in a folder's kept/, seen from its kept/files. No name leads anywhere else."""

    def __init__(self, places: Mapping[str, str], trusted: bool) -> None:
        super().__init__()
        self._places, self._trusted = places, trusted

    def path(self, given: str) -> Path:
        if not is_kept(place := self._places.get(given, "")):
            raise InputError(f"the folder keeps no copy of {given}.")
        return Path(os.path.relpath(place, "kept/files"))

    def has(self, given: str) -> bool:
        return given in self._places

    def locate(self, given: str) -> str:
        if not (self.has(given) or given.endswith(".py") or os.path.lexists(given)):
            return given
        return str(self._if_trusted(given))

    def code(self, given: str, name: str) -> Attachment:
        self._if_trusted(given)
        return super().code(given, name)

    def of_options(self, options: Options) -> Files:
        if options.solver_options or options.nlp_solver_options:
            self._need_trust("native options of a solver, which can name a library")
        return super().of_options(options)

    def profile(self, solver: str) -> Path | None:
        if solver.lower() not in BUILT_IN:
            self._need_trust(f"the solver '{solver}', which can be any program")
        return self.path(solver).absolute() if self.has(solver) else None

    def _if_trusted(self, given: str) -> Path:
        path = self.path(given)
        self._need_trust(self._places[given])
        return path

    def _need_trust(self, what: str) -> None:
        if not self._trusted:
            advice = "Read what the folder keeps, and pass --trust if it is safe."
            raise InputError(f"running it again would run {what}. {advice}")


def defined(algorithms: Iterable[str], options: Options) -> dict[str, Any]:
    """What was asked for, with files by the names that they were given."""
    models = [str(model) for model in options.models if not callable(model)]
    return {"algorithms": list(algorithms), "options": options.recorded() | {"models": models}}


def keep(definition: Mapping[str, Any], files: Mapping[str, Attachment]) -> Kept:
    places = {given: f"{file.kept_in}/{file.name}" for given, file in files.items()}
    contents = {
        f"{x.kept_in}/{name}": text for x in files.values() for name, text in x.contents.items()
    }
    originals = [file.root / name for file in files.values() for name in file.contents]
    return replace(Kept.of(definition, places, contents), originals=originals)


def keep_run(context: Context, algorithm: Algorithm) -> Kept:
    """For a run whose code is loaded already."""
    options, forecast = context.options, getattr(context.own_forecast, "code", None)
    loaded = *context.formulation.files, forecast, algorithm.code, *algorithm.models
    codes = [code for code in loaded if code]
    sources, definition = Sources(loaded=codes), defined([algorithm.spec], options)
    unfiled = [code.label for code in codes if code.source is None]
    if unfiled or not isinstance(options.forecast, str | os.PathLike | None):
        definition = {"from_python": ", ".join(unfiled) or "the forecast"}
    return keep(definition, sources.of_options(options) | sources.of_algorithm(algorithm))


def _is_list(given: Any) -> TypeGuard[Sequence[Any]]:
    return isinstance(given, list | tuple)


def _absolute(path: Path) -> Path:
    """Links keep their names where they can, since the user's code opens files by them."""
    return path.resolve() if ".." in path.parts else path.absolute()


def _companions(code: UserCode) -> list[Path]:
    """The modules that a file imports from beside it, and the data that any of them declares."""
    files = [Path(module) for module in code.modules]
    declaring = {Path(code.file): vars(code.module)}
    for module in list(sys.modules.values()):
        if isinstance(module, ModuleType) and vars(module).get("__file__") in code.modules:
            declaring[Path(vars(module)["__file__"])] = vars(module)
    return files + [data for file, names in declaring.items() for data in _declared(file, names)]


def _declared(file: Path, names: Mapping[str, Any]) -> list[Path]:
    given = names.get("DATA_FILES", [])
    patterns = [given] if isinstance(given, str | os.PathLike) else given
    if not (_is_list(patterns) and all(isinstance(x, str | os.PathLike) for x in patterns)):
        raise InputError(f"{file}: DATA_FILES must be a list of paths, not {given!r}.")
    found = []
    for pattern in patterns:
        path = file.parent / pattern
        matches = [path] if path.exists() else sorted(path.parent.glob(path.name))
        if not matches:
            raise InputError(f"{file}: DATA_FILES names '{pattern}', and there is no {path}.")
        found += matches
    return found
