"""Scenarios that several test files use."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np

from nfvpyomo import Flow, Scenario, Stage, read_scenario
from nfvpyomo.studies.bench import Bench

ROOT = Path(__file__).parent.parent
REFERENCE = sorted(path for path in (ROOT / "tests" / "reference").iterdir() if path.is_dir())


def bench(scenarios, algorithms, options, progress=lambda *_: None, jobs=1):
    """A whole bench, in memory."""
    return Bench(scenarios, algorithms, options).finish(progress, jobs)


def reference(folder):
    return read_scenario(folder), json.loads((folder / "expected.json").read_text())


def random_scenario(seed, datacenters=4, flows=3, slots=4, orders=0.6):
    """Unequal capacities, gaps in the offer, absent flows, and numbers over some `orders` of 10."""
    rng = np.random.default_rng(seed)

    def around(middle, *shape):
        return middle * 10 ** rng.uniform(-orders / 2, orders / 2, shape)

    sites, vnfs = tuple(f"dc{i}" for i in range(datacenters)), ("a", "b", "c")
    nodes = (*sites, "west", "east")
    offered = rng.random((3, datacenters)) < 0.8
    offered[range(3), rng.integers(datacenters, size=3)] = True

    def flow(k):
        stages = range(rng.integers(1, 4))
        chain = tuple(Stage(vnfs[rng.integers(3)], rng.uniform(0.5, 1.3)) for _ in stages)
        ends = (nodes[n] for n in rng.integers(len(nodes), size=2))
        return Flow(f"f{k}", *ends, float(around(0.03)), chain)

    return Scenario(
        name=f"random-{seed}",
        datacenters=sites,
        vnfs=vnfs,
        flows=tuple(map(flow, range(flows))),
        nodes=nodes,
        transfer_in=around(0.0005, datacenters),
        transfer_out=around(0.001, datacenters),
        capacity=around(100, 3, datacenters) * offered,
        run_cost=around(0.5, 3, datacenters) * offered,
        deploy_cost=around(0.8, 3, datacenters) * offered,
        delays=around(10, len(nodes), datacenters),
        traffic=around(70, slots, flows) * (rng.random((slots, flows)) < 0.85),
        charge_endpoints=bool(seed % 3),
        charge_removal=bool(seed % 2),
    )


def one_vnf(traffic, rents=(1.0,), launch=2.5, delays=(0.0,)):
    """One VNF whose instances handle 10. A flow's delay at a site costs `delays` there and back."""
    traffic = np.array(traffic, dtype=float).reshape(len(traffic), -1)
    sites = tuple("ABC"[: len(rents)])
    chain, zeros = (Stage("fw", 1.0),), np.zeros(len(sites))
    return Scenario(
        name="one-vnf",
        datacenters=sites,
        vnfs=("fw",),
        flows=tuple(Flow(f"f{k}", "home", "home", 0.5, chain) for k in range(traffic.shape[1])),
        nodes=(*sites, "home"),
        transfer_in=zeros,
        transfer_out=zeros,
        capacity=zeros[None] + 10,
        run_cost=np.array([rents], dtype=float),
        deploy_cost=zeros[None] + launch,
        delays=np.array([*[zeros] * len(sites), delays]),
        traffic=traffic,
    )


def in_other_units(scenario, rate, money):
    return replace(
        scenario,
        traffic=scenario.traffic * rate,
        capacity=scenario.capacity * rate,
        transfer_in=scenario.transfer_in * money / rate,
        transfer_out=scenario.transfer_out * money / rate,
        run_cost=scenario.run_cost * money,
        deploy_cost=scenario.deploy_cost * money,
        flows=tuple(replace(f, delay_weight=f.delay_weight * money) for f in scenario.flows),
    )


def rates_in(scenario, slot):
    return dict(zip(scenario.flow_names, scenario.traffic[slot - 1], strict=True))
