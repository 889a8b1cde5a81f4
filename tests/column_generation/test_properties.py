"""Seeded properties. Every run audits its own plan, so completing is a check in itself."""

import os
from dataclasses import replace

import numpy as np
import pytest
from cases import in_other_units, random_scenario

import nfvpyomo as nfv

SAMPLE = int(os.environ.get("NFVPYOMO_RANDOM_CASES", "8"))
WHOLE = ("coa", "gr", "dive", "guarded", "rhc")


def cost(scenario, algorithm, **options):
    return nfv.run(scenario, algorithm, **options).total_cost


@pytest.mark.parametrize("seed", range(6))
def test_the_fast_path_equals_the_full_model(seed):
    scenario = random_scenario(seed, datacenters=8, flows=4)
    for algorithm in ("orfa", "offline-lp", "gr"):
        fast = nfv.run(scenario, algorithm)
        assert fast.summary["index_sets"] == "working"
        full = cost(scenario, algorithm, formulation="full")
        assert fast.total_cost == pytest.approx(full, rel=1e-5)


@pytest.mark.parametrize("seed", range(6))
def test_the_relaxation_is_below_the_optimum_and_that_below_every_plan(seed):
    scenario = random_scenario(seed, datacenters=3, slots=3)
    relaxed, optimum = cost(scenario, "offline-lp"), cost(scenario, "offline", gap=0)
    assert relaxed <= optimum * (1 + 1e-7)
    assert relaxed <= cost(scenario, "orfa") * (1 + 1e-7)
    for algorithm in WHOLE:
        assert optimum <= cost(scenario, algorithm, lookahead=1) * (1 + 1e-6)


@pytest.mark.parametrize("algorithm", ["orfa", "irr", *WHOLE])
def test_a_short_run_is_the_start_of_a_long_one(algorithm):
    scenario = random_scenario(11, slots=5)
    short, long = (nfv.run(scenario, algorithm, slots=n, seed=3, lookahead=1) for n in (3, 5))
    for table in ("instances", "routing", "costs"):
        assert short.tables[table] == [row for row in long.tables[table] if row[0] <= 3]


@pytest.mark.parametrize("seed", range(SAMPLE))
def test_numbers_over_six_orders_of_magnitude_pass_the_audit(seed):
    scenario = random_scenario(seed, datacenters=1 + seed % 5, slots=3, orders=6)
    for algorithm in ("orfa", "irr", *WHOLE):
        result = nfv.run(scenario, algorithm, lookahead=1)
        assert result.status == "completed" or algorithm == "irr"
        assert result.summary["index_sets"] == "working"
        result.audit(scenario)


@pytest.mark.parametrize(("rate", "money"), [(1e6, 1), (1e-6, 1e6), (1e6, 1e-6), (1, 1e6)])
def test_units_do_not_matter(rate, money):
    for scenario in (nfv.read_scenario("tiny").first(3), random_scenario(5, slots=3)):
        for algorithm in ("orfa", "coa", "guarded", "offline-lp", "offline"):
            usual = nfv.run(scenario, algorithm)
            scaled = nfv.run(in_other_units(scenario, rate, money), algorithm)
            assert scaled.total_cost / money == pytest.approx(usual.total_cost, rel=1e-4)
            if algorithm == "coa":
                assert scaled.tables["instances"] == usual.tables["instances"]


@pytest.mark.parametrize("algorithm", [*WHOLE, "offline"])
@pytest.mark.parametrize("others", [0.0, 500.0])
def test_a_flow_a_billionth_of_an_instance_is_served(algorithm, others):
    scenario = replace(nfv.read_scenario("tiny"), traffic=np.array([[others, 6e-7, 0.0]] * 2))
    result = nfv.run(scenario, algorithm)
    assert result.instances.groupby(["slot", "vnf"]).instances.sum()[2, "ids"] == 1
    served = result.routing.query("slot == 2 and flow == 'flow2' and stage == 1")
    assert served.rate.sum() == pytest.approx(6e-7, rel=1e-9)


def _times(**factors):
    return lambda s: replace(s, **{name: getattr(s, name) * by for name, by in factors.items()})


def _chains(*vnfs):
    chain = tuple(nfv.Stage(vnf, 0.9) for vnf in vnfs)
    return lambda s: replace(s, flows=tuple(replace(flow, chain=chain) for flow in s.flows))


def _free(scenario):
    flows = tuple(replace(flow, delay_weight=0.0) for flow in scenario.flows)
    free = _times(run_cost=0, deploy_cost=0, transfer_in=0, transfer_out=0)
    return replace(free(scenario), flows=flows)


CORNERS = {
    "an empty slot": _times(traffic=np.array([[1], [0], [1]])),
    "no traffic": _times(traffic=0),
    "one datacenter": lambda _: random_scenario(2, datacenters=1, slots=3),
    "one stage": _chains("a"),
    "a repeating chain": _chains("a", "a", "b", "a"),
    "free launches": _times(deploy_cost=0),
    "free running": _times(run_cost=0),
    "free instances": _times(run_cost=0, deploy_cost=0),
    "nothing costs anything": _free,
}


@pytest.mark.parametrize("corner", CORNERS)
def test_corners(corner):
    scenario = CORNERS[corner](random_scenario(2, datacenters=3, slots=3))
    bound = cost(scenario, "offline-lp")
    for algorithm in ("orfa", "offline-lp"):
        full = cost(scenario, algorithm, formulation="full")
        assert cost(scenario, algorithm) == pytest.approx(full, rel=1e-4, abs=1e-5)
    for algorithm in (*WHOLE, "offline"):
        result = nfv.run(scenario, algorithm, lookahead=1)
        assert result.total_cost >= bound * (1 - 1e-6)
        assert max(result.instances.instances, default=0) < 20


def test_free_instances_are_just_what_is_used():
    scenario = _times(run_cost=0, deploy_cost=0)(nfv.read_scenario("tiny"))
    counts = nfv.run(scenario, "orfa", slots=1).instances.groupby("vnf").instances.sum()
    assert counts["nat"] == pytest.approx((620 * 0.9 + 480 * 0.72) / 900)
