"""A forecast from the past alone, which trusts the day's pattern as far as it has proven right.

Three simple forecasts are averaged: the last value, the median of the last few, and the median of
the same time in earlier periods. Medians pass over a flash crowd, unless it comes back every day.
"""

import numpy as np

from nfvpyomo.scenario.data import Array

PERIODS = 3  # earlier ones that the pattern is taken from. One more is kept, to test it on
_TINY = 1e-300  # added to a divisor that is 0 where there is no traffic, or no error
_RECENT = 3  # slots
_LEVEL_SLOTS, _MOST_DRIFT = 7, 2.0  # the pattern follows the level of these, up to this factor
_TESTS = 24  # earlier slots from which each forecast is tried
_SHARPNESS = 4  # a forecast with twice the error gets a sixteenth of the weight
_FEWEST_TESTS, _MOST_ERROR = 4, 0.95  # against the overall median, to tell a pattern from noise


def seasonal(history: Array, period: int, ahead: int) -> Array:
    """From [slot, series] up to now, the next slots [ahead, series].

    The errors of the forecast for the last few slots are added, up to its own size. A plan for a
    smooth forecast would drop instances that traffic as uneven as the true one soon needs again.
    """
    expected = _expected(history, period, ahead)
    if len(history) < ahead + 2:
        return expected
    errors = history[-ahead:] - _expected(history[:-ahead], period, ahead)
    return expected + np.clip(errors, -expected, expected)


def has_pattern(history: Array, period: int) -> bool:
    """Whether some forecast of the next slot has beaten the overall median, in enough tests.

    Errors are relative here, so that one flash crowd does not settle the matter.
    """
    errors, now = np.zeros(4), len(history)
    tests = range(now - 1, max(now - max(period, _TESTS), _RECENT) - 1, -max(1, period // _TESTS))
    for known in tests:
        actual, median = history[known], np.median(history[:known], axis=0)
        tried = np.vstack([_candidates(history[:known], period, 1)[:, 0], median])
        errors += (np.abs(tried - actual) / (tried + actual + _TINY)).sum(axis=1)
    return len(tests) >= _FEWEST_TESTS and bool(errors[:3].min() <= _MOST_ERROR * errors[3])


def _expected(history: Array, period: int, ahead: int) -> Array:
    errors, now = np.zeros(3), len(history)
    # Once there is a pattern, all three are tried only where it could have been used.
    first = max(now - period, period + 1 if now > period + 1 else 1)
    for known in range(now - 1, first - 1, -max(1, period // _TESTS)):
        actual = history[known : known + ahead]
        errors += np.abs(_candidates(history[:known], period, len(actual)) - actual).sum((1, 2))
    weights = ((errors.min() + _TINY) / (errors + _TINY)) ** _SHARPNESS
    return np.tensordot(weights / weights.sum(), _candidates(history, period, ahead), 1)


def _candidates(history: Array, period: int, ahead: int) -> Array:
    last, recent = history[-1], np.median(history[-_RECENT:], axis=0)
    candidates = np.repeat(np.array([last, recent, recent])[:, None], ahead, axis=1)
    level = _level(history, period)
    for step in range(ahead):
        if len(alike := history[::-1][(-step - 1) % period :: period]):
            candidates[2, step] = level * np.median(alike[:PERIODS], axis=0)
    return candidates


def _level(history: Array, period: int) -> Array | float:
    """The recent values over those of one period before."""
    before = history[:-period][-_LEVEL_SLOTS:]
    if len(before) < _RECENT:
        return 1.0
    ratios = np.divide(history[-len(before) :], before, np.ones(before.shape), where=before > 0)
    return np.clip(np.median(ratios, axis=0), 1 / _MOST_DRIFT, _MOST_DRIFT)
