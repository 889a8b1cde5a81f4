"""Solver profiles: a solver, a label and native options, in a TOML file."""

import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from nfvpyomo.errors import InputError, suggestion

FOLDER = Path("solvers")  # in the working directory
_KEYS = ("solver", "label", "options")


@dataclass(frozen=True)
class Profile:
    solver: str
    label: str
    options: Mapping[str, Any]


def profile_names() -> list[str]:
    return sorted(file.stem for file in FOLDER.glob("*.toml"))


def find_profile(name: str) -> Path | None:
    """The file that a name stands for. A path is returned even if nothing is there."""
    given = Path(name)
    if given.suffix.lower() == ".toml" or given.name != name:
        places = (given, Path(f"{name}.toml"), FOLDER / given)
        return next((place for place in places if place.is_file()), given)
    return FOLDER / f"{name}.toml" if name in profile_names() else None


def read_profile(file: Path) -> Profile:
    try:
        table = tomllib.loads(file.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"{file}: can't read this solver profile: {error.strerror}.") from error
    except ValueError as error:
        raise InputError(f"{file}: not TOML in UTF-8: {error}.") from error
    for key in table:
        if key not in _KEYS:
            raise InputError(
                f"{file}: a solver profile has no key '{key}'.{suggestion(key, _KEYS)} The "
                "solver's own options go under [options]."
            )
    solver, label = table.get("solver"), table.get("label", file.stem)
    if not isinstance(solver, str):
        raise InputError(f'{file}: name the solver, as in solver = "highs".')
    if not isinstance(label, str) or not label.strip():
        raise InputError(f"{file}: label must be text, and not empty.")
    if not isinstance(options := table.get("options", {}), dict):
        raise InputError(f"{file}: options must be a table, headed [options].")
    return Profile(solver, label, dict(_flattened(file, options, "")))


def _flattened(file: Path, table: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    """TOML nests a dotted key, which to a solver is one name."""
    for key, setting in table.items():
        if isinstance(setting, dict):
            yield from _flattened(file, setting, f"{prefix}{key}.")
        elif isinstance(setting, str | int | float):
            yield prefix + key, setting
        else:
            raise InputError(f"{file}: option '{prefix}{key}' must be text, a number or a boolean.")
