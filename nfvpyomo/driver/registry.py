"""The algorithms. To add one, write its file and give it a line in `ALGORITHMS`.

An algorithm's code is imported only when it runs, so that `--help` starts quickly.
"""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from nfvpyomo.building.user_code import UserCode
from nfvpyomo.errors import InputError, suggestion
from nfvpyomo.options import Options


@dataclass(frozen=True)
class Algorithm:
    name: str
    entry: str  # "module:name" of an `Online`, or of a function that carries out a `Search`
    online: bool = True
    whole: bool = True  # whether its counts are integers
    options: tuple[str, ...] = ()  # those that it reads, of the ones that not all algorithms read
    by_default: bool = False  # whether a bench or study that names no algorithms runs it
    shares_work: bool = False  # whether it uses a pass of ORFA or `dive` that others use too
    look: int | None = None  # its colour and marker, which are the same in every figure
    outlook: tuple[str, int | None] = ("yesterday", 3)  # its default forecast and lookahead
    code: UserCode | None = None  # a user's own

    @classmethod
    def of(cls, given: Any) -> "Algorithm":
        """From a name, FILE:NAME, a function or a class."""
        if isinstance(given, Algorithm):
            return given
        if callable(given) or hasattr(given, "decide"):
            name = getattr(given, "__name__", type(given).__name__)
            return cls.of_user(f"python:{name}", UserCode.of(given))
        if isinstance(given, str) and given in ALGORITHMS:
            return ALGORITHMS[given]
        file, _, name = str(given).rpartition(":")
        if file and name.isidentifier():
            return cls.of_user(f"{Path(file).name}:{name}", UserCode.load(file, name))
        raise InputError(
            f"there is no algorithm '{given}'.{suggestion(str(given), ALGORITHMS)} Choose from "
            f"{', '.join(ALGORITHMS)}, or give your own as FILE:NAME."
        )

    @classmethod
    def of_user(cls, name: str, code: UserCode | None) -> "Algorithm":
        return cls(name, "online.custom:Custom", options=("seed",), code=code)

    def start(self, *arguments: Any) -> Any:
        """Call its entry point."""
        own = () if self.code is None else (self.code,)
        return resolve_name(f"nfvpyomo.{self.entry}")(*arguments, *own)

    @property
    def unread(self) -> list[str]:
        """The options that only other algorithms read."""
        return sorted({name for a in ALGORITHMS.values() for name in a.options} - {*self.options})

    def defaults(self, options: Options) -> dict[str, Any]:
        """For the options that are left to the algorithm."""
        usual = zip(("forecast", "lookahead"), self.outlook, strict=True)
        return {name: default for name, default in usual if getattr(options, name) is None}

    def describe(self, options: Options) -> dict[str, Any]:
        """Entries for the result's summary."""
        foresees = "forecast" in self.options and options.sees_future and options.lookahead != 0
        described = {
            "algorithm": self.name,
            "label": f"{self.name} (sees the future)" if foresees else self.name,
            "sees_future": foresees or not self.online,
            "whole_counts": self.whole,
        }
        if self.code is not None:
            described["algorithm_file"] = self.code.describe()
        return described


_sharing = partial(Algorithm, shares_work=True)
_SEED, _LIMITS = ("seed",), ("time_limit", "gap")
_AHEAD = ("lookahead", "forecast", "forecast_noise", "period")

ALGORITHMS = {
    algorithm.name: algorithm
    for algorithm in (
        _sharing("orfa", "online.orfa:shared_orfa", whole=False, by_default=True, look=3),
        _sharing("coa", "online.coa:shared_coa", options=_SEED, by_default=True, look=1),
        _sharing("irr", "online.baselines:Irr", by_default=True, look=4),
        _sharing("gr", "online.baselines:Gr", by_default=True, look=2),
        _sharing("dive", "online.dive:shared_dive", look=5),
        _sharing("guarded", "online.guarded:Guarded", options=_SEED, by_default=True, look=0),
        Algorithm("rhc", "online.rhc:Rhc", options=_AHEAD, look=6),
        Algorithm("afhc", "online.afhc:Afhc", options=_SEED + _AHEAD, look=8),
        _sharing(
            "predictive",
            "online.predictive:predictive",
            options=_SEED + _AHEAD,
            look=9,
            outlook=("seasonal", None),
        ),
        Algorithm("offline", "offline.whole:solve", online=False, options=_LIMITS),
        Algorithm("offline-lp", "offline.fractional:solve", False, whole=False, options=_LIMITS),
    )
}
OFFLINE = tuple(name for name, algorithm in ALGORITHMS.items() if not algorithm.online)
BY_DEFAULT = tuple(name for name, algorithm in ALGORITHMS.items() if algorithm.by_default)
