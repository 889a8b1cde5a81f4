from dataclasses import replace

import numpy as np
import pytest
from cases import ROOT, bench, one_vnf, random_scenario

import nfvpyomo as nfv
from nfvpyomo import sizes
from nfvpyomo.offline import static
from nfvpyomo.options import Options

# A's instance costs 1 a slot, and a flow's delay there 2. B's costs 2, with no delay.
PEAKED = one_vnf([10, 30, 10, 10], rents=(1, 2), delays=(2, 0))


def by_samples(monkeypatch):
    monkeypatch.setattr(static, "_SAMPLE", 2)
    monkeypatch.setattr(sizes, "SMALL", 0)
    monkeypatch.setattr(sizes, "MEDIUM", 0)


def counts(result):
    table = result.instances.pivot(index="slot", columns=["vnf", "datacenter"], values="instances")
    assert (table == table.iloc[0]).all(axis=None)
    assert len(table) == result.summary["slots"]
    return {site: count for (_, site), count in table.iloc[0].items()}


def test_a_case_on_paper():
    """The peak needs 3. One in B costs 4 more rent, and saves 6⅔ of delay. A second saves ⅔."""
    result = nfv.run(PEAKED, "static")
    assert counts(result) == {"A": 2, "B": 1}
    assert result.total_cost == pytest.approx(4 * 4 + 3 * 2.5 + 2 * 2 / 3)
    assert (result.summary["status"], result.lower_bound) == ("optimal", None)
    assert result.summary["static_bound"] == pytest.approx(result.total_cost, rel=1e-4)


def test_a_bench_does_not_take_it_for_a_bound():
    (found,) = bench([PEAKED], ["static", "myopic"], Options())
    assert (found.yardstick.bound_from, found.yardstick.proven) == ("offline-lp", False)
    assert found.yardstick.best_plan_from == "myopic"


@pytest.mark.parametrize("seed", [1, 2])
def test_the_samples_bound_and_plan_hold_the_optimum_between_them(seed, monkeypatch):
    scenario = random_scenario(seed, datacenters=3, slots=5)
    factors = np.random.default_rng(seed).uniform(0.2, 3, (5, *scenario.run_cost.shape))
    scenario = replace(scenario, slot_run_costs=scenario.run_cost * factors)
    optimum = nfv.run(scenario, "static", gap=1e-7).total_cost
    by_samples(monkeypatch)
    result = nfv.run(scenario, "static")
    counts(result)
    assert 0.9 * optimum < result.summary["static_bound"] <= optimum * (1 + 1e-6)
    assert optimum * (1 - 1e-6) <= result.total_cost < 1.1 * optimum


@pytest.mark.parametrize("sampled", [False, True])
def test_it_keeps_a_rule_of_one_slot_and_may_leave_a_peak_unserved(sampled, monkeypatch):
    def late_limit(model):
        @model.Constraint(model.SLOTS)
        def limit(m, t):
            return m.instances[t, "fw", "A"] <= (1 if t == 4 else 9)

    if sampled:
        by_samples(monkeypatch)
    assert counts(nfv.run(PEAKED, "static", models=[late_limit])) == {"A": 1, "B": 2}
    admission = {"models": [ROOT / "models/admission.py"], "settings": {"unserved_price": 0.3}}
    assert sum(counts(nfv.run(PEAKED, "static", **admission)).values()) <= 2


def test_it_is_infeasible_where_counts_must_change():
    def rising(model):
        @model.Constraint(model.SLOTS)
        def rise(m, t):
            return m.instances[t, "fw", "A"] == t

    with pytest.raises(nfv.InfeasibleError, match=r"static_counts|rise"):
        nfv.run(PEAKED, "static", models=[rising])
