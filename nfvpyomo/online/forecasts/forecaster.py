"""The slots after the current one, by the forecast that the options ask for."""

from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from nfvpyomo.online.forecasts.own import OwnForecast
from nfvpyomo.online.forecasts.seasonal import PERIODS, has_pattern, seasonal
from nfvpyomo.options import Options
from nfvpyomo.scenario.data import Array, Observation, Scenario


class Forecaster:
    """It must be shown every slot in turn."""

    def __init__(self, scenario: Scenario, options: Options, own: OwnForecast | None) -> None:
        self._scenario, self._options, self._own = scenario, options, own
        self._period = options.period or _slots_a_day(scenario)
        # Rows of rates, and of prices, which are one row for as long as they have not changed.
        self._state: dict[str, Any] = {"rates": [], "prices": [], "next": None, "errors": [0, 0]}

    def state(self) -> dict[str, Any]:
        return self._state

    def restore(self, state: dict[str, Any]) -> None:
        self._state = self._state | state

    @property
    def error(self) -> float | None:
        """How far the forecasts of the next slot were off, as a share of the true rates."""
        missed, total = self._state["errors"]
        return missed / total if total else None

    @property
    def has_skill(self) -> bool:
        """False if the forecast is `seasonal`, and neither rates nor prices show a pattern."""
        if self._own is not None or self._options.forecast != "seasonal":
            return True
        rates, prices = self._state["rates"], self._state["prices"]
        series = [rates, prices] if len(prices) > 1 else [rates]
        return any(has_pattern(np.array(rows), self._period) for rows in series)

    def after(self, seen: Observation, ahead: int) -> list[Observation]:
        """There are fewer than `ahead` where the true future, or a user's table, ends."""
        state, prices = self._state, seen.run_costs.ravel().tolist()
        kept = slice(None if self._own and self._own.code else -(PERIODS + 1) * self._period, None)
        rates, earlier = [*state["rates"], seen.rates.tolist()][kept], state["prices"]
        if earlier in ([], [prices]):
            earlier = []
        elif len(earlier) == 1:
            earlier = earlier * len(state["rates"])
        missed, total = state["errors"]
        if state["next"] is not None:
            missed += float(np.abs(seen.rates - state["next"]).sum())
            total += float(seen.rates.sum())
        self._state = state = {"rates": rates, "prices": [*earlier, prices][kept]}
        later = self._later(seen, ahead) if ahead else []
        state |= {"next": later[0].rates.tolist() if later else None, "errors": [missed, total]}
        return later

    def _later(self, seen: Observation, ahead: int) -> list[Observation]:
        history, method = np.array(self._state["rates"]), self._options.forecast
        prices = np.repeat(seen.run_costs[None], ahead, axis=0)
        if self._own is not None:
            rates = self._own.rates(history, seen.slot, ahead)
        elif method == "perfect":
            last = min(seen.slot + ahead, self._scenario.slots)
            return [self._true(seen.slot, t) for t in range(seen.slot + 1, last + 1)]
        elif method == "yesterday":
            back = -np.arange(1, ahead + 1) % self._period
            rates = history[-1 - np.where(back < len(history), back, 0)]
        else:
            rates = seasonal(history, self._period, ahead)
            if len(self._state["prices"]) > 1:
                prices = seasonal(np.array(self._state["prices"]), self._period, ahead)
        return [
            replace(seen, slot=seen.slot + n, rates=row, run_costs=costs.reshape(shape))
            for n, (row, costs) in enumerate(zip(rates, prices, strict=False), 1)
            for shape in [seen.run_costs.shape]
        ]

    def _true(self, now: int, slot: int) -> Observation:
        """Each rate is multiplied by a log-normal number whose mean is 1."""
        true, variance = self._scenario.observe(slot), np.log1p(self._options.forecast_noise**2)
        random = np.random.default_rng([self._options.seed, now, slot])
        noise: Array = random.lognormal(-variance / 2, np.sqrt(variance), len(true.rates))
        return replace(true, rates=true.rates * noise)


def _slots_a_day(scenario: Scenario) -> int:
    if scenario.timestamps is None or len(scenario.timestamps) < 2:
        return 24
    first, second = map(datetime.fromisoformat, scenario.timestamps[:2])
    return max(1, round(timedelta(days=1) / (second - first)))
