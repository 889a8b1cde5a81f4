"""Drawing a scenario from a topology, a trace and a price list."""

from datetime import date, datetime
from pathlib import Path
from typing import Annotated, Literal

import numpy as np

from nfvpyomo.errors import InputError as InputError
from nfvpyomo.generation import calibration
from nfvpyomo.generation.catalog import hourly_prices, read_catalog
from nfvpyomo.generation.draws import draw_chain, draw_datacenters, significant
from nfvpyomo.generation.network import node_weights
from nfvpyomo.generation.options import File, Minutes, Options, Topology, TwoColumns
from nfvpyomo.generation.topology import read_topology
from nfvpyomo.generation.traffic import draw_demand
from nfvpyomo.scenario.data import Flow, Scenario
from nfvpyomo.scenario.tables.decoding import DecimalMark, Encoding
from nfvpyomo.scenario.tables.limits import check_cells
from nfvpyomo.scenario.validation import validate
from nfvpyomo.schema import Count, Natural, Positive, between

# The keywords of `generate` that may be paths. A topology may also be a topohub name.
FILE_ARGUMENTS = ("topology", "trace", "weights", "vnfs", "prices")


def generate(
    *,
    regime: Literal["paper", "transfer", "balanced", "churn", "thin"] = "paper",
    topology: Topology = calibration.TOPOLOGY,
    trace: File | None = None,
    datacenters: Count | None = None,
    flows: Count | None = None,
    slots: Count | None = None,
    shock: Annotated[float, between(1)] | None = None,
    seed: Natural = 0,
    delay: Literal["distance", "paths"] | None = None,
    round_trip: bool = False,
    trace_column: str | None = None,
    start: str | datetime | date | float | None = None,
    events: bool | None = None,
    slot_minutes: Minutes = 60,
    mean_rate: Positive | None = None,
    weights: File | None = None,
    vnfs: File | None = None,
    prices: File | None = None,
    name: str | None = None,
    encoding: Encoding | None = None,
    decimal: DecimalMark | None = None,
    day_first: bool | None = None,
    time_column: str | None = None,
    delay_column: str | None = None,
    price_column: str | None = None,
    weight_column: str | None = None,
    pair_columns: TwoColumns | None = None,
    timezone: str | None = None,
    product: str | None = None,
    year: Count | None = None,
) -> Scenario:
    """Draw a scenario. The arguments are the options of `nfvpyomo generate`.

    By default there are 50 datacenters (or every node, if fewer), 30 flows, 200 slots and a
    shock of 5. A trace of measured rates sets the flows and slots itself, and gets no shock.
    """
    options = Options(generate, locals())
    network = read_topology(options)
    chances = node_weights(network, options)
    sites = draw_datacenters(network.label, chances, datacenters, seed)
    demand = draw_demand(network, chances, options)
    nodes = list(dict.fromkeys([*sites, *(node for pair in demand.ends for node in pair)]))
    check_cells("The table of delays", len(nodes) * len(sites))

    catalog = read_catalog(options) if vnfs else calibration.VNFS
    by_slot = hourly_prices(catalog, network, sites, demand, options)
    varies = (significant(by_slot) != significant(by_slot[0])).any()
    hourly = by_slot.mean(axis=0)
    costs, hours = calibration.REGIMES[regime], slot_minutes / 60
    launch_costs = [
        costs.launch_hours * row if vnf.deploy_cost is None else np.full(len(row), vnf.deploy_cost)
        for vnf, row in zip(catalog, hourly, strict=True)
    ]
    weight, names = float(significant(costs.delay_weight * hours)), network.names
    drawn = (
        Flow(flow, names[start], names[end], weight, tuple(draw_chain(catalog, index, seed)))
        for (index, flow), (start, end) in zip(demand.names.items(), demand.ends, strict=True)
    )
    if name is None:
        path = Path(network.label)
        origin = path.stem if path.is_file() else "-".join(path.parts)
        name = regime if network.label == calibration.TOPOLOGY else f"{origin}-{regime}"
    scenario = Scenario(
        name=name,
        datacenters=tuple(names[site] for site in sites),
        vnfs=tuple(vnf.name for vnf in catalog),
        flows=tuple(drawn),
        nodes=tuple(names[node] for node in nodes),
        transfer_in=np.zeros(len(sites)),
        transfer_out=significant(np.full(len(sites), costs.transfer_out * hours)),
        capacity=np.outer([vnf.capacity for vnf in catalog], np.ones(len(sites))),
        run_cost=significant(hourly * hours),
        deploy_cost=significant(np.array(launch_costs)),
        delays=network.delay_table(nodes, len(sites), seed),
        traffic=demand.rates,
        slot_run_costs=significant(by_slot * hours) if varies else None,
        timestamps=demand.timestamps,
        coordinates=None if np.isnan(network.coordinates).all() else network.coordinates[sites],
        tables={"links": links} if (links := network.link_table())["delay"] else {},
    )
    validate(scenario)
    return scenario
