"""A fingerprint of a scenario, to tell whether two runs had the same input."""

import hashlib
import json
from collections.abc import Mapping
from datetime import UTC, datetime
from numbers import Real
from typing import Any

import numpy as np

from nfvpyomo.files import digest
from nfvpyomo.scenario.data import Array, Scenario
from nfvpyomo.scenario.reading.extra import ExtraTable
from nfvpyomo.scenario.rules import composed


def scenario_hash(scenario: Scenario) -> str:
    """The SHA-256 of a scenario's content, whatever its name and however its files are spelled.

    The order of datacenters, VNFs and flows counts, because it breaks ties.
    """
    usual_weights = np.array([flow.delay_weight for flow in scenario.flows], dtype=float)
    flows, offered, slot_costs = scenario.flows, scenario.offered, scenario.slot_run_costs
    times = map(datetime.fromisoformat, scenario.timestamps or ())
    content = [
        scenario.datacenters,
        scenario.vnfs,
        [[f.name, f.source, f.destination, [[s.vnf, s.ratio] for s in f.chain]] for f in flows],
        usual_weights,
        scenario.transfer_in,
        scenario.transfer_out,
        scenario.capacity,
        scenario.run_cost[offered],
        scenario.deploy_cost[offered],
        dict(zip(scenario.nodes, scenario.delays, strict=True)),
        scenario.traffic,
        scenario.charge_endpoints,
        scenario.charge_removal,
        None if slot_costs is None else _unless(slot_costs[:, offered], scenario.run_cost[offered]),
        _unless(scenario.slot_delay_weights, usual_weights),
        [(time.astimezone(UTC) if time.tzinfo else time).isoformat() for time in times],
        _unless(scenario.coordinates, np.nan),
        {
            (table, column): cells
            for table, columns in scenario.columns.items()
            for column, cells in columns.items()
            if cells
        },
        scenario.settings,
        scenario.slot_settings,
    ]
    return digest(_canonical(content))


def table_hashes(tables: Mapping[str, ExtraTable]) -> dict[str, dict[str, str]]:
    """An entry for a summary, if any extra table was read. They are no part of `scenario_hash`."""
    hashes = {n: digest(_canonical([x.index, [*x.columns.values()]])) for n, x in tables.items()}
    return {"table_hashes": hashes} if hashes else {}


def _unless(values: Array | None, usual: Any) -> Array | None:
    """An optional table that changes nothing is the same as none."""
    if values is None:
        return None
    same = np.array_equal(values, np.broadcast_to(usual, values.shape), equal_nan=True)
    return None if same else values


def _canonical(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        numbers = np.where(np.isnan(value), np.nan, value + 0.0).astype("<f8")  # one NaN, one zero
        return [value.shape, hashlib.sha256(numbers.tobytes()).hexdigest()]
    if isinstance(value, Mapping):
        return {"items": sorted(map(_canonical, value.items()), key=json.dumps)}
    if isinstance(value, list | tuple):
        return [_canonical(item) for item in value]
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, Real):
        return float(value) + 0.0
    return None if value is None else composed(str(value))
