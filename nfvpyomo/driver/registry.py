"""Finding an algorithm by its name."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from nfvpyomo.building.user_code import UserCode
from nfvpyomo.errors import InputError, suggestion
from nfvpyomo.online.base import Online
from nfvpyomo.online.coa import shared_coa
from nfvpyomo.online.context import Context
from nfvpyomo.online.custom import Custom
from nfvpyomo.online.dive import shared_dive
from nfvpyomo.online.gr import Gr
from nfvpyomo.online.guarded import Guarded
from nfvpyomo.online.irr import Irr
from nfvpyomo.online.orfa import shared_orfa
from nfvpyomo.online.rhc import Rhc
from nfvpyomo.options import ALGORITHMS, OFFLINE, Options

_ONLINE: dict[str, Callable[[Context], Online]] = {
    "orfa": shared_orfa,
    "coa": shared_coa,
    "irr": Irr,
    "gr": Gr,
    "dive": shared_dive,
    "guarded": Guarded,
    "rhc": Rhc,
}
_OWN_OPTIONS = {"rhc": ("lookahead", "forecast"), **dict.fromkeys(OFFLINE, ("time_limit", "gap"))}


@dataclass(frozen=True)
class Algorithm:
    name: str
    code: UserCode | None = None  # a user's own

    @classmethod
    def of(cls, given: Any) -> "Algorithm":
        """From a name, FILE:NAME, a function or a class."""
        if isinstance(given, Algorithm):
            return given
        if callable(given) or hasattr(given, "decide"):
            name = getattr(given, "__name__", type(given).__name__)
            return cls(f"python:{name}", UserCode.of(given))
        if given in ALGORITHMS:
            return cls(given)
        file, _, name = str(given).rpartition(":")
        if file and name.isidentifier():
            return cls(f"{Path(file).name}:{name}", UserCode.load(file, name))
        raise InputError(
            f"there is no algorithm '{given}'.{suggestion(str(given), ALGORITHMS)} Choose from "
            f"{', '.join(ALGORITHMS)}, or give your own as FILE:NAME."
        )

    @property
    def online(self) -> bool:
        return self.code is not None or self.name in _ONLINE

    def start(self, context: Context) -> Online:
        if not self.online:
            raise InputError(f"{self.name} needs all slots at once, so it can't go step by step.")
        return Custom(context, self.code) if self.code else _ONLINE[self.name](context)

    def ignored(self, options: Options) -> list[str]:
        """The options that were set, but that only other algorithms have."""
        own = _OWN_OPTIONS.get(self.name, ())
        others = {name for names in _OWN_OPTIONS.values() for name in names if name not in own}
        return sorted(name for name in others if getattr(options, name) != getattr(Options, name))

    def describe(self, options: Options) -> dict[str, Any]:
        """Entries for the result's summary."""
        foresees = self.name == "rhc" and options.forecast == "perfect" and options.lookahead > 0
        described = {
            "algorithm": self.name,
            "label": f"{self.name} (sees the future)" if foresees else self.name,
            "sees_future": foresees or not self.online,
        }
        if self.code is not None:
            described["algorithm_file"] = {"file": self.code.file, "sha256": self.code.sha256}
        return described
