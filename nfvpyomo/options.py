"""The options of a run, checked once. Light enough for `--help` to import."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from math import isfinite
from numbers import Integral, Real
from os import PathLike
from typing import Any

from nfvpyomo.errors import InputError, suggestion

FORECASTS = ("seasonal", "yesterday", "perfect")
_LEAST_WHOLE = {"seed": 0, "lookahead": 0, "period": 1, "threads": 1, "solver_seed": 0}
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
    lookahead: int | None = None  # slots after the current one. None is the algorithm's own choice
    forecast: Any = None  # one of FORECASTS, or a file, a table or a function
    threads: int | None = None
    solver_seed: int | None = None
    solver_options: Mapping[str, Any] = field(default_factory=dict)
    nlp_solver_options: Mapping[str, Any] = field(default_factory=dict)
    verbose: bool = False
    forecast_noise: float = 0.0  # the standard deviation of a true rate's error, over that rate
    period: int | None = None  # slots after which traffic repeats; by default a day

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
        self._require("formulation", self.formulation in ("auto", "full"), "auto or full")
        for name, least in _LEAST_WHOLE.items():
            if (number := getattr(self, name)) is not None:
                whole = _is(number, Integral) and number >= least
                self._require(name, whole, f"a whole number, {least} or more")
                self._set(name, int(number))
        for name in ("epsilon", "time_limit", "gap", "forecast_noise"):
            number, may_be_0 = getattr(self, name), name in ("gap", "forecast_noise")
            wanted = "a finite number" + (", 0 or more" if may_be_0 else " above 0")
            finite = _is(number, Real) and isfinite(number)
            self._require(name, finite and (number > 0 or (number == 0 and may_be_0)), wanted)
            self._set(name, float(number))
        if self.forecast_noise and not self.sees_future:
            raise InputError(
                "forecast_noise blurs the true future, so it needs --forecast perfect."
            )
        for name in _TABLES:
            self._require(name, isinstance(getattr(self, name), Mapping), "a dict")
            self._set(name, dict(getattr(self, name)))

    @property
    def sees_future(self) -> bool:
        return isinstance(self.forecast, str) and self.forecast == "perfect"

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
        if not isinstance(self.forecast, str | PathLike | None):
            kept["forecast"] = "given in Python"
        return json.loads(json.dumps(kept, default=_plain))


def _plain(given: Any) -> Any:
    return given.tolist() if hasattr(given, "tolist") else str(given)


def _is(number: Any, kind: type) -> bool:
    return isinstance(number, kind) and not isinstance(number, bool)
