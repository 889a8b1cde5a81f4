"""A user's own forecast of the rates: a table, or a function of the rates so far."""

import hashlib
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from nfvpyomo.building.user_code import UserCode, blaming
from nfvpyomo.errors import InputError, suggestion
from nfvpyomo.files import protect
from nfvpyomo.options import FORECASTS
from nfvpyomo.scenario.data import Array, Scenario
from nfvpyomo.scenario.notes import listed
from nfvpyomo.scenario.reading import read_rates
from nfvpyomo.scenario.tables.dates import is_time
from nfvpyomo.scenario.tables.grid import Grid
from nfvpyomo.scenario.tables.numbers import Exact, is_number


def forecast_file(path: Path, given: object) -> Path:
    if not path.is_file():
        raise InputError(
            f"forecast must be {', '.join(FORECASTS)} or a file, and there is no file "
            f"'{given}'.{suggestion(str(given), FORECASTS)}"
        )
    return path


class OwnForecast:
    """`given` is a file, a function, or a table with a row for each slot from 1."""

    def __init__(self, given: Any, scenario: Scenario) -> None:
        self._flows = list(scenario.flow_names)
        self.code: UserCode | None = None
        self.table = np.empty((0, len(self._flows)))
        if callable(given):
            self.code = UserCode.of(given)
        elif not isinstance(given, str | PathLike):
            import pandas as pd

            with blaming([], "forecast"):
                given = pd.DataFrame(given, copy=True)
                self.table = self._checked(given)
                if slots := self._slots(given):
                    cells = zip(slots, self.table.tolist(), strict=True)
                    rows = [[slot, *(Exact(repr(rate)) for rate in row)] for slot, row in cells]
                    header = ["slot", *map(protect, self._flows)]
                    grid = Grid("the table", ",", enumerate([header, *rows]))
                    self.table = read_rates(grid, scenario)
        elif forecast_file(Path(given), given).suffix == ".py":
            self.code = UserCode.load(Path(given), "forecast")
        else:
            self.table = read_rates(Path(given), scenario)

    def describe(self) -> dict[str, str]:
        if self.code is not None:
            return self.code.describe()
        return {"sha256": hashlib.sha256(self.table.tobytes()).hexdigest()}

    def rates(self, history: Array, slot: int, ahead: int) -> Array:
        """[ahead, flow], or fewer rows where a table ends."""
        if self.code is None:
            return self.table[slot : slot + ahead]
        import pandas as pd

        past = pd.DataFrame(history, pd.RangeIndex(slot - len(history), slot) + 1, self._flows)
        with blaming([self.code.file], f"{self.code.label}, in slot {slot}"):
            given = self.code.target(past, ahead)
            if isinstance(given, pd.Series):
                raise InputError("the forecast is a single row. Return [row] * ahead to repeat it.")
            rates = self._checked(given := pd.DataFrame(given, copy=True))
            if len(rates) != ahead:
                raise InputError(f"the forecast must have {ahead} row(s), not {len(rates)}.")
            # Rows that were cut from the past keep their old slots, which say nothing.
            slots = pd.to_numeric(self._slots(given), errors="coerce")
            if len(slots) and (slots > slot).all():
                if sorted(slots) != list(range(slot + 1, slot + ahead + 1)):
                    raise InputError(
                        f"the forecast is for the slots {listed(slots)}, and must be for "
                        f"{slot + 1} to {slot + ahead}."
                    )
                rates = rates[np.argsort(slots)]
        return rates

    def _slots(self, table: Any) -> list[str]:
        """The slots or times that a table gives its rows, in a column or as its index."""
        for name in table.columns.difference(self._flows, sort=False):
            if str(name).lower() in ("slot", "time", "timestamp", "datetime", "date"):
                return list(map(str, table[name]))
        labels = list(map(str, table.index))
        says_when = all(is_number(label) or is_time(label) for label in labels)
        # Tables that were joined repeat their row numbers.
        return labels if says_when and (table.index.is_unique or table.index.name) else []

    def _checked(self, table: Any) -> Array:
        import pandas as pd

        if isinstance(table.columns, pd.RangeIndex) and table.shape[1] == len(self._flows):
            table.columns = self._flows
        if missing := [name for name in self._flows if name not in table]:
            raise InputError(f"the forecast has no column for flow {listed(missing)}.")
        rates = table[self._flows].to_numpy(dtype=float)
        for row, k in np.argwhere(~(np.isfinite(rates) & (rates >= 0))):
            raise InputError(
                f"row {row + 1} of the forecast has {rates[row, k]} for flow '{self._flows[k]}', "
                "and a rate must be finite, and 0 or more."
            )
        return rates
