"""The options of a run, checked once. Light enough for `--help` to import."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from math import isfinite
from numbers import Integral, Real
from os import PathLike
from typing import Any

from nfvpyomo.errors import InputError, suggestion

_CHOICES = {"formulation": ("auto", "full"), "forecast": ("yesterday", "perfect")}
_LEAST_WHOLE = {"seed": 0, "lookahead": 0, "threads": 1, "solver_seed": 0}
_TABLES = ("settings", "solver_options", "nlp_solver_options")


@dataclass(frozen=True)
class Options:
    solver: str = "highs"  # for LPs and MILPs: a name or a profile
    nlp_solver: str = "ipopt"
    seed: int = 0  # of the rounding
    epsilon: float = 0.1
    models: Sequence[str | PathLike[str] | Callable[[Any], None]] = ()
    settings: Mapping[str, Any] = field(default_factory=dict)  # for model files
    formulation: str = "auto"
    time_limit: float = 300.0  # seconds, for the offline problems
    gap: float = 1e-4
    lookahead: int = 3  # slots after the current one, for rhc
    forecast: str = "yesterday"
    threads: int | None = None
    solver_seed: int | None = None
    solver_options: Mapping[str, Any] = field(default_factory=dict)
    nlp_solver_options: Mapping[str, Any] = field(default_factory=dict)
    verbose: bool = False

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> "Options":
        """From keyword arguments. None leaves an option at its default."""
        known = [option.name for option in fields(cls)]
        for name in given:
            if name not in known:
                raise InputError(f"there is no option '{name}'.{suggestion(name, known)}")
        return cls(**{name: value for name, value in given.items() if value is not None})

    def __post_init__(self) -> None:
        one_model = isinstance(self.models, str | PathLike) or callable(self.models)
        self._require("models", one_model or isinstance(self.models, Sequence), "a list of files")
        self._set("models", (self.models,) if one_model else tuple(self.models))
        usable = all(isinstance(m, str | PathLike) or callable(m) for m in self.models)
        self._require("models", usable, "a list of files or functions")
        for name in ("solver", "nlp_solver"):
            self._require(name, isinstance(getattr(self, name), str | PathLike), "a name or a file")
            self._set(name, str(getattr(self, name)))
        for name, choices in _CHOICES.items():
            self._require(name, getattr(self, name) in choices, " or ".join(choices))
        for name, least in _LEAST_WHOLE.items():
            if (number := getattr(self, name)) is not None:
                whole = _is(number, Integral) and number >= least
                self._require(name, whole, f"a whole number, {least} or more")
                self._set(name, int(number))
        for name in ("epsilon", "time_limit", "gap"):
            number = getattr(self, name)
            wanted = "a finite number" + (", 0 or more" if name == "gap" else " above 0")
            finite = _is(number, Real) and isfinite(number)
            self._require(name, finite and (number > 0 or (number == 0 and name == "gap")), wanted)
            self._set(name, float(number))
        for name in _TABLES:
            self._require(name, isinstance(getattr(self, name), Mapping), "a dict")
            self._set(name, dict(getattr(self, name)))

    def _require(self, name: str, holds: bool, wanted: str) -> None:
        if not holds:
            raise InputError(f"{name} must be {wanted}, not {getattr(self, name)!r}.")

    def _set(self, name: str, value: Any) -> None:
        object.__setattr__(self, name, value)

    def recorded(self) -> dict[str, Any]:
        """The options that bear on a result. Model files are recorded by their hashes."""
        kept = {
            name: given for name, given in vars(self).items() if name not in ("models", "verbose")
        }
        return json.loads(json.dumps(kept, default=_plain))


def _plain(given: Any) -> Any:
    return given.tolist() if hasattr(given, "tolist") else str(given)


def _is(number: Any, kind: type) -> bool:
    return isinstance(number, kind) and not isinstance(number, bool)
