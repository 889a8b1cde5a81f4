import highspy
import pyomo.environ as pyo
import pytest
from cases import random_scenario

import nfvpyomo as nfv
from nfvpyomo import sizes
from nfvpyomo.backends import highs
from nfvpyomo.building.layout import Layout
from nfvpyomo.column_generation import generation, memory, pricing


def spread(slot):
    """Just enough instances, in two of the datacenters."""
    places = [(vnf, site) for vnf, site in slot.capacity if site in ("dc0", "dc1")]
    return {p: int(slot.demand[p[0]] / slot.capacity[p]) + 1 for p in places}


def link_limit(model):
    @model.Constraint(model.SLOTS)
    def link(m, t):
        hops = [m.hop[t, k, s, i, j] for k in m.FLOWS for s, i, j in m.routes.links[t, k] if i < j]
        return sum(hops) <= 0.5


def following_the_rates(model):
    model.spare = pyo.Var(model.SLOTS, model.FLOWS, bounds=lambda m, t, k: (m.present[t, k], None))

    @model.Constraint(model.SLOTS, model.FLOWS)
    def lateness(m, t, k):
        return m.rate[t, k] * m.delay[t, k] <= m.spare[t, k]

    @model.cost
    def late(m, t):
        return sum(1e-4 * m.spare[t, k] for k in m.FLOWS)


def test_routing_over_given_counts_has_rows_only_for_flows_and_open_places(monkeypatch):
    monkeypatch.setattr(memory, "_SEEDS", (1, 1))
    loaded, pass_model = [], highs.pass_model
    monkeypatch.setattr(highs, "pass_model", lambda h, p: loaded.append(p) or pass_model(h, p))
    scenario = random_scenario(3, datacenters=8, flows=4, slots=2)
    assert nfv.run(scenario, spread).status == "completed"
    assert len(loaded) == 2
    assert max(len(program.row_ids) for program in loaded) <= 4 + 2 * len(scenario.vnfs)


def test_a_master_that_is_extended_in_place_is_the_one_that_would_be_loaded(monkeypatch):
    extend, grown = highs.Highs._extend, []

    def compared(backend, program, old):
        done = extend(backend, program, old)
        if program.matrix.shape != old.matrix.shape:
            fresh = highspy.Highs()
            fresh.silent()
            highs.pass_model(fresh, program)
            grown.append([_numbers(solver) for solver in (backend._highs, fresh)])
        return done

    monkeypatch.setattr(highs.Highs, "_extend", compared)
    nfv.run(random_scenario(1, datacenters=12, flows=6, slots=3), "dive")
    assert grown
    assert all(extended == loaded for extended, loaded in grown)


def _numbers(solver):
    lp = solver.getLp()
    columns = [solver.getColEntries(n)[1:] for n in range(lp.num_col_)]
    sides = lp.col_cost_, lp.col_lower_, lp.col_upper_, lp.row_lower_, lp.row_upper_
    return [sorted(zip(*column, strict=True)) for column in columns], list(map(list, sides))


@pytest.mark.parametrize("algorithm", ["offline-lp", "orfa", "gr"])
def test_trimming_the_pool_and_pricing_in_groups_keep_the_optimum(algorithm, monkeypatch):
    scenario = random_scenario(2, datacenters=8, flows=4, slots=2)
    full = nfv.run(scenario, algorithm, formulation="full").total_cost
    monkeypatch.setattr(generation, "_KEPT", 0)
    monkeypatch.setattr(generation, "_KEPT_EACH", 1)
    monkeypatch.setattr(pricing, "_HOPS_AT_ONCE", 0)
    assert nfv.run(scenario, algorithm).total_cost == pytest.approx(full, rel=1e-5)


@pytest.mark.parametrize("models", [[], [link_limit]], ids=["unedited", "link limit"])
def test_estimating_the_duals_first_keeps_the_optimum(models, monkeypatch):
    scenario = random_scenario(3, datacenters=8, flows=4, slots=2)
    full = nfv.run(scenario, spread, models=models, formulation="full").total_cost
    smoothed, smooth = [], generation.smooth
    monkeypatch.setattr(sizes, "CROWDED", 0)
    monkeypatch.setattr(generation, "smooth", lambda *given: smoothed.append(smooth(*given)))
    assert nfv.run(scenario, spread, models=models).total_cost == pytest.approx(full, rel=1e-6)
    assert smoothed


def test_a_layout_that_is_kept_gives_what_a_new_one_would(monkeypatch):
    """Flows come and go, and a rule's coefficients and a variable's bound follow the rates."""
    scenario = random_scenario(5, datacenters=5, flows=4, slots=6)
    scenario.traffic[[1, 2, 4], [0, 1, 1]] = 0

    def costs():
        return [
            nfv.run(scenario, algorithm, models=models).costs.to_numpy()
            for algorithm, models in (("dive", []), ("coa", []), ("coa", [following_the_rates]))
        ]

    kept = costs()
    monkeypatch.setattr(Layout, "of", Layout)
    for new, old in zip(costs(), kept, strict=True):
        assert new == pytest.approx(old, rel=1e-9)
