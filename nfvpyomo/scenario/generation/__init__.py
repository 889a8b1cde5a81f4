"""Drawing a scenario from a topology, a trace and a price list."""

import numpy as np

from nfvpyomo.scenario.data import Flow, Scenario
from nfvpyomo.scenario.generation import calibration as c
from nfvpyomo.scenario.generation.catalog import draw_chain, nearest_region
from nfvpyomo.scenario.generation.network import Network, draw_datacenters, draw_endpoints
from nfvpyomo.scenario.generation.traffic import draw_rates, wikipedia_week, with_flash_crowds


def generate(
    *,
    regime: str = "paper",
    datacenters: int = 50,
    flows: int = 30,
    slots: int = 200,
    shock: float = 5,
    seed: int = 0,
) -> Scenario:
    import topohub

    cities = {
        n["name"]: n["pos"][::-1]
        for n in topohub.get("backbone/atlantica")["nodes"]
        if n["type"] == "City"
    }
    names = tuple(cities)
    places = np.array(list(cities.values()))
    network = Network("atlantica", names, ("",) * len(names), places)
    costs, weights = c.REGIMES[regime], np.ones(len(names))
    sites = draw_datacenters(weights, datacenters, seed)
    ends = [draw_endpoints(weights, k, seed) for k in range(flows)]
    nodes = list(dict.fromkeys([*sites, *(n for pair in ends for n in pair)]))
    ratios = {name: row[2] for name, row in c.VNFS.items()}
    factors = [c.REGION_FACTORS[nearest_region(places[i], list(c.REGION_FACTORS))] for i in sites]
    prices = np.outer([c.INSTANCE_PRICES[row[1]] for row in c.VNFS.values()], factors)
    rates = [
        with_flash_crowds(
            draw_rates(wikipedia_week(60), c.PROFILE_NOISE, k, slots, 60, seed), shock, 60
        )
        for k in range(flows)
    ]
    return Scenario(
        regime,
        tuple(names[i] for i in sites),
        tuple(c.VNFS),
        tuple(
            Flow(
                f"flow{k + 1}", names[a], names[b], costs.delay_weight, draw_chain(ratios, k, seed)
            )
            for k, (a, b) in enumerate(ends)
        ),
        tuple(names[i] for i in nodes),
        np.zeros(datacenters),
        np.full(datacenters, costs.transfer_out),
        np.outer([row[0] for row in c.VNFS.values()], np.ones(datacenters)),
        prices.round(6),
        (prices * costs.launch_hours).round(6),
        network.delay_table(nodes, datacenters, seed),
        (costs.mean_rate * np.column_stack(rates)[:slots]).round(1),
        coordinates=places[sites],
    )
