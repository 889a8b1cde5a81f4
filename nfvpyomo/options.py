"""The options of a run, checked once. Light enough for `--help` to import."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from os import PathLike
from typing import Annotated, Any, Literal

from nfvpyomo.errors import InputError, suggestion
from nfvpyomo.schema import Count, Must, Natural, NonNegative, Positive, between, keywords, whole

FORECASTS = ("seasonal", "yesterday", "perfect")
# Past these, the regularizer's logarithms lose most of their digits.
LEAST_EPSILON, MOST_EPSILON = 1e-12, 1e9
MOST_LOOKAHEAD = 1_000  # each slot solves a problem over that many
MOST_NOISE = 1_000  # nearly every forecast is then 0
MOST_HEADROOM = 100
_TABLES = ("settings", "solver_options", "nlp_solver_options")
_NEWER = ("lead", "headroom", "check_all_slots")

_Models = Annotated[
    Sequence[str | PathLike | Callable[[Any], None]], Must("a list of files or functions")
]
_Solver = Annotated[str, Must("a name or a file")]
_Table = Annotated[dict, Must("a dict")]


@dataclass(frozen=True)
class Options:
    solver: _Solver = "highs"  # for LPs and MILPs: a name or a profile
    nlp_solver: _Solver = "ipopt"
    seed: Natural = 0  # of the rounding
    epsilon: Annotated[float, between(LEAST_EPSILON, MOST_EPSILON, "a number")] = 0.1
    models: _Models = ()
    settings: _Table = field(default_factory=dict)  # for model files
    formulation: Literal["auto", "full"] = "auto"
    time_limit: Positive = 300.0  # seconds, for the offline problems
    gap: NonNegative = 1e-4
    # Slots after the current one. None is the algorithm's own choice.
    lookahead: Annotated[int, whole(0, MOST_LOOKAHEAD)] | None = None
    forecast: Any = None  # one of FORECASTS, or a file, a table or a function
    threads: Count | None = None
    solver_seed: Natural | None = None
    solver_options: _Table = field(default_factory=dict)
    nlp_solver_options: _Table = field(default_factory=dict)
    verbose: Any = False
    # The standard deviation of a true rate's error, over that rate.
    forecast_noise: Annotated[float, between(0, MOST_NOISE, "a number")] = 0.0
    period: Count | None = None  # slots after which traffic repeats; by default a day
    lead: Annotated[int, whole(0, MOST_LOOKAHEAD)] = 0  # slots by which counts precede traffic
    headroom: Annotated[float, between(0, MOST_HEADROOM, "a number")] = 0.0  # a share of the rates
    check_all_slots: bool = False  # whether the rules of model files are called in each slot

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> "Options":
        """From keyword arguments. None leaves an option at its default."""
        known = [option.name for option in fields(cls)]
        for name in given:
            if name not in known:
                raise InputError(f"there is no option '{name}'.{suggestion(name, known)}")
        return cls(**{name: value for name, value in given.items() if value is not None})

    def __post_init__(self) -> None:
        given = vars(self)
        if isinstance(self.models, str | PathLike) or callable(self.models):
            given["models"] = (self.models,)
        elif isinstance(self.models, Sequence):
            given["models"] = tuple(self.models)
        for name in ("solver", "nlp_solver"):
            if isinstance(given[name], PathLike):
                given[name] = str(given[name])
        # Copies, which their giver can't change.
        given |= {n: dict(given[n]) for n in _TABLES if isinstance(given[n], Mapping)}
        given |= keywords(Options, given)
        if self.forecast_noise and not self.sees_future:
            raise InputError(
                "forecast_noise blurs the true future, so it needs --forecast perfect."
            )

    @property
    def sees_future(self) -> bool:
        return isinstance(self.forecast, str) and self.forecast == "perfect"

    def recorded(self) -> dict[str, Any]:
        """The options that bear on a result. Model files are recorded by their hashes."""
        # The newer ones are left out at their defaults, so that stored runs keep their keys.
        left_out = {"models", "verbose", *(name for name in _NEWER if not getattr(self, name))}
        kept = {name: given for name, given in vars(self).items() if name not in left_out}
        if not isinstance(self.forecast, str | PathLike | None):
            kept["forecast"] = "given in Python"
        return json.loads(json.dumps(kept, default=_plain))


def _plain(given: Any) -> Any:
    return given.tolist() if hasattr(given, "tolist") else str(given)
