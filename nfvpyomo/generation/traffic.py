"""The flows' ends and rates: drawn around a load curve, or measured. Both get flash crowds."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from nfvpyomo.generation import calibration
from nfvpyomo.generation.calibration import MINUTES_A_DAY
from nfvpyomo.generation.draws import ALL_DIGITS, draw_endpoints, significant, stream
from nfvpyomo.generation.measurements import Measurements, in_slots
from nfvpyomo.generation.network import Network, Pair
from nfvpyomo.generation.options import Options
from nfvpyomo.generation.traces import read_trace
from nfvpyomo.scenario.data import Array
from nfvpyomo.scenario.notes import refuse, took, warn
from nfvpyomo.scenario.tables.limits import check_cells


@dataclass(frozen=True)
class Demand:
    names: dict[int, str]  # by the index of the flow's random streams
    ends: list[Pair]
    rates: Array  # [slot - 1, flow]
    start: datetime | None  # of the first slot, if the rates or the user say so
    timestamps: tuple[str, ...] | None = None


def draw_demand(network: Network, weights: Array, options: Options) -> Demand:
    trace = in_slots(read_trace(network, options), options) if options.trace else None
    if trace and trace.pairs:
        return _measured(trace, network, options)
    flows, slots = options.flows or calibration.FLOWS, options.slots or calibration.SLOTS
    day, seed = MINUTES_A_DAY // options.slot_minutes, options.seed
    check_cells("The table of traffic", (slots + 1) * (flows + 1))
    chosen = options.start is not None
    if trace:
        load = _repeatable(trace, slots, day, chosen)
    else:
        by_hour = np.outer(calibration.DAILY_LOAD, calibration.HOURLY_LOAD).ravel()
        load = np.repeat(by_hour, 60).reshape(-1, options.slot_minutes).mean(axis=1)
    mean_rate = options.mean_rate or calibration.REGIMES[options.regime].mean_rate
    noise = 0 if trace else calibration.PROFILE_NOISE
    # Whole days, so that a day's peak does not depend on where the slots end.
    length = -(-slots // day) * day

    ends = [draw_endpoints(weights, flow, seed) for flow in range(flows)]
    rates = np.empty((slots, flows))
    for flow, (source, _) in enumerate(ends):
        start = _start(len(load), day, network.coordinates[source, 1], flow, options)
        curve = load.take(start + np.arange(length), mode="wrap") / load.mean()
        curve *= stream(seed, "noise", flow).uniform(1 - noise, 1 + noise, length)
        curve *= mean_rate * stream(seed, "size", flow).uniform(*calibration.RATE_FACTOR)
        shock = options.shock or calibration.SHOCK
        rates[:, flow] = with_flash_crowds(curve, shock, options.slot_minutes)[:slots]
    names = {flow: f"flow{flow + 1}" for flow in range(flows)}
    began = trace.times.origin if trace and chosen else None
    return Demand(names, ends, significant(rates), began)


def _repeatable(trace: Measurements, slots: int, day: int, chosen: bool) -> Array:
    """The trace's whole days, so that it starts over at the same time of day."""
    load = trace.values[:, 0]
    if not (chosen and slots <= len(load)):
        load = load[: len(load) // day * day or None]
    if not load.any():
        refuse(trace.where, "its load is 0 throughout.")
    if slots > len(load):
        warn(trace.where, f"gives {len(load)} slots, and is repeated to fill {slots}.")
    return load


def _start(length: int, day: int, longitude: float, flow: int, options: Options) -> int:
    """Where a flow enters the load curve: in a random week, at its source's time of day."""
    if length < day:
        return 0
    weeks = length // (7 * day) if options.start is None else 0
    week = int(stream(options.seed, "week", flow).random() * weeks)
    east = 0 if np.isnan(longitude) else (longitude + 180) % 360 - 180
    return 7 * day * week + round(east / 360 * day)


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


def _measured(trace: Measurements, network: Network, options: Options) -> Demand:
    """A flow for each pair, or for the busiest ones."""
    length, count = trace.values.shape
    flows, slots = options.flows or count, options.slots or length
    for unit, wanted, held in (("flows", flows, count), ("slots", slots, length)):
        if wanted > held:
            cause = f"has measured rates for {held} {unit}, and {wanted} are asked for."
            refuse(trace.where, cause)
    kept = sorted(np.argsort(-trace.values.mean(axis=0), kind="stable")[:flows].tolist())
    if (flows, slots) != (count, length):
        busiest = f"the {flows} busiest of {count} pairs"
        took(trace.where, f"kept {busiest}, and {slots} of {length} slots.")
    rates = trace.values[:, kept]
    if options.mean_rate and rates.any():
        rates = rates * (options.mean_rate / rates.mean())
    shocked = [with_flash_crowds(row, options.shock or 1, options.slot_minutes) for row in rates.T]
    ends = [trace.pairs[column] for column in kept]
    names = {column: network.pair_name(trace.pairs[column]) for column in kept}
    start, times = trace.times.origin, range(0, slots * options.slot_seconds, options.slot_seconds)
    timestamps = tuple(trace.times.at(seconds).isoformat() for seconds in times) if start else None
    rates = significant(np.column_stack(shocked)[:slots], ALL_DIGITS)
    return Demand(names, ends, rates, start, timestamps)
