"""The arguments of `generate`, checked together before any file is read."""

import re
from collections.abc import Callable, Mapping
from os import PathLike, fspath
from pathlib import Path
from types import SimpleNamespace
from typing import Annotated, Any
from zoneinfo import available_timezones

from nfvpyomo.generation.calibration import MINUTES_A_DAY
from nfvpyomo.scenario.notes import Problems, nearest, shown, warn
from nfvpyomo.scenario.tables.decoding import Spelling
from nfvpyomo.schema import Must, examine

File = Annotated[str | Path, Must("a file's path", bool)]
Topology = Annotated[str | Path, Must("a file's path or a topohub name", bool)]
TwoColumns = Annotated[str, Must("like 'from,to'", lambda names: names.count(",") == 1)]
_DIVIDES = "a whole number that divides a day, such as 5, 15 or 60"
Minutes = Annotated[int, Must(_DIVIDES, lambda count: count > 0 and MINUTES_A_DAY % count == 0)]

_NEEDS = {
    **dict.fromkeys(("trace_column", "events"), ("trace",)),
    **dict.fromkeys(("price_column", "product"), ("prices",)),
    **dict.fromkeys(("weight_column", "year"), ("weights",)),
    "start": ("trace", "prices"),
}


class Options(SimpleNamespace):
    """An attribute for each argument of `generate`, whose signature declares them."""

    def __init__(self, signature: Callable[..., Any], given: Mapping[str, Any]) -> None:
        given = {k: fspath(v) if isinstance(v, PathLike) else v for k, v in given.items()}
        good, faults = examine(signature, given)
        if (zone := good.get("timezone")) is not None and zone not in available_timezones():
            hint = nearest(zone, available_timezones())
            faults.append(f"timezone must be a name like Europe/Berlin, not {zone!r}.{hint}")
        for option, files in _NEEDS.items():
            if given[option] is not None and all(given[file] is None for file in files):
                faults.append(f"{option} applies to the file of {files[0]}, and none is given.")
        Problems("The request").raise_if_any(faults)
        super().__init__(**good)
        self.spelling = Spelling(self.encoding, self.decimal, self.day_first, by_options=True)
        self.slot_seconds = 60 * self.slot_minutes

    def one_way_share(self, where: object, header: str) -> float:
        """How much of each measured delay is the delay one way."""
        if not self.round_trip and re.search(r"(?i)rtt|round.?trip|\bping", header):
            doubt = f"{shown(header)} is used as the delay one way."
            warn(where, f"{doubt} To halve it, use --round-trip.")
        return 0.5 if self.round_trip else 1.0
