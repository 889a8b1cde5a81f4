"""The slots that a run has seen, and what its algorithms are shown of them and of later ones."""

import sys
from dataclasses import fields, replace
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from nfvpyomo.online.context import Context
from nfvpyomo.online.forecasts.seasonal import PERIODS, has_pattern, seasonal
from nfvpyomo.online.registry import Algorithm
from nfvpyomo.online.state import decoded, encoded
from nfvpyomo.scenario.data import Array, Observation, Scenario


class Timeline:
    """Any slot that it keeps can be shown again, just as it was, to an algorithm that starts late.

    For a user's algorithm that is every slot. Otherwise it keeps only what forecasts need.
    """

    def __init__(self, context: Context, algorithm: Algorithm) -> None:
        scenario, options, own = context.scenario, context.options, context.own_forecast
        forecasts = "forecast" in algorithm.reads(options)
        self._scenario, self._options, self._own = scenario, options, own
        self._period = options.period or _slots_a_day(scenario)
        # The slots that a forecast is made from.
        self._reach = sys.maxsize if own and own.code else (PERIODS + 1) * self._period
        self._reach = self._reach if forecasts else 1
        self._kept = sys.maxsize if algorithm.code else self._reach + options.lead
        if forecasts and own is not None and own.code is None and len(own.table) < scenario.slots:
            context.note(
                f"The forecast has only {len(own.table)} of the {scenario.slots} slots. The "
                "others are not planned for, and don't count in forecast_error."
            )
        self.slot = 0  # the newest
        # Only where a slot differs from the scenario's. It is replaced, and never changed.
        self._changes: dict[int, dict[str, Any]] = {}
        self._expected: list[float] | None = None  # the rates of the next slot
        self._errors = 0.0, 0.0  # the rate that forecasts have missed by, and the true rate
        self._forget()

    def _forget(self) -> None:
        self._observed: dict[int, Observation] = {}
        self._forecast: tuple[int, int, list[Observation]] = 0, 0, []  # of when, and how far

    def state(self) -> dict[str, Any]:
        kept = {"slot": self.slot, "changes": self._changes}
        return kept | {"expected": self._expected, "errors": self._errors}

    def restore(self, state: dict[str, Any]) -> None:
        self.slot, self._expected = int(state["slot"]), state["expected"]
        self._changes = {int(slot): changes for slot, changes in state["changes"].items()}
        missed, total = state["errors"]
        self._errors = missed, total
        self._forget()

    @property
    def forecast_error(self) -> float | None:
        """How far the forecasts were off, as a share of the true rates."""
        missed, total = self._errors
        return missed / total if total else None

    def append(self, seen: Observation) -> None:
        self.slot, usual = seen.slot, self._scenario.observe(seen.slot)
        given = {field.name: getattr(seen, field.name) for field in fields(seen)}
        changes = {k: encoded(x) for k, x in given.items() if not _same(x, getattr(usual, k))}
        if changes or self._changes:
            recent = {t: x for t, x in self._changes.items() if t > seen.slot - self._kept}
            self._changes = recent | ({seen.slot: changes} if changes else {})
        self._observed[seen.slot] = seen
        self._observed.pop(seen.slot - self._reach - self._options.lead, None)
        if self._known(seen.slot) < seen.slot:
            self._expected = self._foreseen(seen.slot).rates.tolist()
        if self._expected is not None:
            missed, total = self._errors
            missed += float(np.abs(seen.rates - self._expected).sum())
            self._errors, self._expected = (missed, total + float(seen.rates.sum())), None

    def true(self, slot: int) -> Observation:
        if slot not in self._observed:
            changes = {name: decoded(x) for name, x in self._changes.get(slot, {}).items()}
            self._observed[slot] = replace(self._scenario.observe(slot), **changes)
        return self._observed[slot]

    @property
    def shows_truth(self) -> bool:
        return not (self._options.lead or self._options.headroom)

    def shown(self, slot: int) -> Observation:
        """What an algorithm is told of a slot. With a lead, that is an earlier slot's forecast."""
        return self._with_headroom(self._foreseen(slot))

    def after(self, slot: int, ahead: int) -> list[Observation]:
        """There are fewer than `ahead` where the true future, or a user's table, ends."""
        known = self._known(slot)
        later = self._later(known, slot - known + ahead)[slot - known :] if ahead else []
        if later and known == self.slot:
            self._expected = later[0].rates.tolist()
        return list(map(self._with_headroom, later))

    def has_pattern(self, slot: int) -> bool:
        """False if the forecast is `seasonal`, and neither rates nor prices show a pattern."""
        if self._own is not None or self._options.forecast != "seasonal":
            return True
        rates, prices = self._history(self._known(slot))
        return any(has_pattern(rows, self._period) for rows in (rates, prices) if rows is not None)

    def rates_before(self, slot: int) -> Array:
        earlier = range(1, min(slot - 1, self._known(slot)) + 1)
        return np.reshape([self.true(t).rates for t in earlier], (-1, len(self._scenario.flows)))

    def time_of_day(self, slot: int) -> float:
        stamps = self._scenario.timestamps
        if not stamps:
            return (slot - 1) % self._period / self._period
        last = min(slot, len(stamps))
        clock = datetime.fromisoformat(stamps[last - 1])
        hours = clock.hour + clock.minute / 60 + clock.second / 3600
        return (hours / 24 + (slot - last) / _slots_a_day(self._scenario)) % 1

    def _known(self, slot: int) -> int:
        """The last slot whose data the counts of this one may depend on."""
        return max(1, slot - self._options.lead)

    def _foreseen(self, slot: int) -> Observation:
        if (known := self._known(slot)) == slot:
            return self.true(slot)
        later = self._later(known, slot - known)
        return later[-1] if len(later) == slot - known else replace(self.true(known), slot=slot)

    def _with_headroom(self, seen: Observation) -> Observation:
        headroom = self._options.headroom
        return replace(seen, rates=seen.rates * (1 + headroom)) if headroom else seen

    def _history(self, now: int) -> tuple[Array, Array | None]:
        """Rates by slot, and prices too if they have changed."""
        slots = [self.true(t) for t in range(max(1, now + 1 - self._reach), now + 1)]
        rates, prices = np.array([seen.rates for seen in slots]), slots[-1].run_costs
        if all(_same(seen.run_costs, prices) for seen in slots):
            return rates, None
        return rates, np.array([seen.run_costs.ravel() for seen in slots])

    def _later(self, now: int, ahead: int) -> list[Observation]:
        if self._forecast[0] != now or self._forecast[1] < ahead:
            self._forecast = now, ahead, self._forecasted(now, ahead)
        return self._forecast[2][:ahead]

    def _forecasted(self, now: int, ahead: int) -> list[Observation]:
        if self._options.sees_future:
            last = min(now + ahead, self._scenario.slots)
            return [self._blurred(now, t) for t in range(now + 1, last + 1)]
        seen, (history, old_prices) = self.true(now), self._history(now)
        prices = np.repeat(seen.run_costs[None], ahead, axis=0)
        if self._own is not None:
            rates = self._own.rates(history, now, ahead)
        elif self._options.forecast == "yesterday":
            back = -np.arange(1, ahead + 1) % self._period
            rates = history[-1 - np.where(back < len(history), back, 0)]
        else:
            rates = seasonal(history, self._period, ahead)
            if old_prices is not None:
                prices = seasonal(old_prices, self._period, ahead).reshape(prices.shape)
        return [
            replace(seen, slot=now + n, rates=row, run_costs=costs)
            for n, (row, costs) in enumerate(zip(rates, prices, strict=False), 1)
        ]

    def _blurred(self, now: int, slot: int) -> Observation:
        """The true slot, with each rate multiplied by a log-normal number whose mean is 1."""
        true, variance = self._scenario.observe(slot), np.log1p(self._options.forecast_noise**2)
        random = np.random.default_rng([self._options.seed, now, slot])
        noise: Array = random.lognormal(-variance / 2, np.sqrt(variance), len(true.rates))
        return replace(true, rates=true.rates * noise)


def _same(one: Any, other: Any) -> bool:
    if one is other or isinstance(one, np.ndarray):
        return one is other or np.array_equal(one, other)
    return bool(encoded(one) == encoded(other))


def _slots_a_day(scenario: Scenario) -> int:
    if scenario.timestamps is None or len(scenario.timestamps) < 2:
        return 24
    first, second = map(datetime.fromisoformat, scenario.timestamps[:2])
    return max(1, round(timedelta(days=1) / (second - first)))
