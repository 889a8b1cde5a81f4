"""Turning a load curve into each flow's rates, with flash crowds."""

import numpy as np

from nfvpyomo.scenario.data import Array
from nfvpyomo.scenario.generation.calibration import DAILY_LOAD, HOURLY_LOAD, RATE_FACTOR
from nfvpyomo.scenario.generation.streams import stream

MINUTES_A_DAY = 24 * 60


def wikipedia_week(slot_minutes: int) -> Array:
    """The built-in load curve: one week, a value a slot."""
    by_minute = np.repeat(np.outer(DAILY_LOAD, HOURLY_LOAD).ravel(), 60)
    return by_minute.reshape(-1, slot_minutes).mean(axis=1)


def draw_rates(
    load: Array, noise: float, flow: int, slots: int, slot_minutes: int, seed: int
) -> Array:
    """One flow's rates over the regime's mean. It enters the load curve at its own time of day.

    The answer covers whole days, so that a day's peak does not depend on where the slots end.
    """
    day = MINUTES_A_DAY // slot_minutes
    length = -(-slots // day) * day
    size = stream(seed, "size", flow).uniform(*RATE_FACTOR)
    phase = int(stream(seed, "phase", flow).random() * day)
    wobble = stream(seed, "noise", flow).uniform(1 - noise, 1 + noise, length)
    return size * wobble * load.take(np.arange(length) + phase, mode="wrap") / load.mean()


def with_flash_crowds(rates: Array, shock: float, slot_minutes: int) -> Array:
    """Multiply an hour of each day, from the flow's peak on, by the shock level."""
    day = MINUTES_A_DAY // slot_minutes
    # The share of each slot that the hour covers.
    cover = np.diff(np.append(np.arange(0, 60, slot_minutes), 60)) / slot_minutes
    factors = np.ones(len(rates) + len(cover))
    for midnight in range(0, len(rates), day):
        peak = int(np.argmax(rates[midnight : midnight + day]))
        start = midnight + min(peak, day - len(cover))
        factors[start : start + len(cover)] = 1 + (shock - 1) * cover
    return rates * factors[: len(rates)]
