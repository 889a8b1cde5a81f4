from dataclasses import replace
from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest
from cases import ROOT, random_scenario

import nfvpyomo as nfv
from nfvpyomo import sizes
from nfvpyomo.building.formulation import Formulation
from nfvpyomo.building.window import Window
from nfvpyomo.driver.checking import check_in_model
from nfvpyomo.model.problems import OFFLINE_LP, TIGHTENED
from nfvpyomo.offline import by_slot, solve
from nfvpyomo.offline.hindsight import cheapest_counts, improve, instance_costs, offer_routing
from nfvpyomo.offline.pdhg import Pdhg
from nfvpyomo.offline.search import Search
from nfvpyomo.online.context import Context
from nfvpyomo.options import Options
from nfvpyomo.solving.replay import replay

MODEL_FILES = {x.stem: x for x in ROOT.glob("models/*.py") if b"def extend" in x.read_bytes()}


def optimum(scenario, algorithm, **options):
    result = nfv.run(scenario, algorithm, formulation="full", gap=0, **options)
    assert result.status == "optimal"
    return result.total_cost


def data_of(scenario):
    window = Window(tuple(scenario.observe(t + 1) for t in range(scenario.slots)))
    return Formulation(scenario, [], 0.1, full=False).data(window)


def pdhg_on(scenario, algorithm):
    search = Search(Context(scenario, Options()), lambda *_: None)
    solver = search.context.problem_solver(TIGHTENED if algorithm == "offline" else OFFLINE_LP)
    return Pdhg.of(solver.pose(search.window))


def too_large(monkeypatch):
    """For any edit's rows over all slots, but not for the base model's."""
    for name in ("SMALL", "MEDIUM", "ENTRIES_PER_COUNT"):
        monkeypatch.setattr(sizes, name, 0)
    monkeypatch.setattr(sizes, "MOST_ENTRIES", 0)


@pytest.fixture
def as_if_large(monkeypatch):
    monkeypatch.setattr(sizes, "SMALL", 0)
    fractional = solve.fractional

    def never_medium(search):
        monkeypatch.setattr(sizes, "MEDIUM", 0)
        fractional(search)

    monkeypatch.setattr(solve, "fractional", never_medium)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("algorithm", ["offline-lp", "offline"])
def test_any_duals_give_a_bound_and_pdhgs_are_close(seed, algorithm):
    scenario, rng = random_scenario(seed, datacenters=3, slots=3), np.random.default_rng(seed)
    true, (noisy, pdhg) = optimum(scenario, algorithm), (pdhg_on(scenario, algorithm) for _ in "ab")
    for size in (0.01, 0.1, 1, 10) * 8:
        noisy.master.load(noisy.pool)
        duals = rng.normal(0, size, len(noisy.master.program.row_ids))
        noisy.take_duals(duals * ~noisy._demand_rows())
    for _ in range(20):
        pdhg.advance()
    assert -np.inf < noisy.bound <= true * (1 + 1e-9)
    assert optimum(scenario, "offline-lp") * 0.999 <= pdhg.bound <= true * (1 + 1e-9)


@pytest.mark.slow
def test_the_bound_goes_on_rising_where_most_places_are_unused():
    scenario = nfv.generate(datacenters=12, flows=6, slots=6, regime="balanced", seed=1)
    pdhg = pdhg_on(scenario, "offline-lp")
    for _ in range(30):
        pdhg.advance()
    assert pdhg.bound == pytest.approx(nfv.run(scenario, "offline-lp").total_cost, rel=1e-4)


def _subsidy(model):
    @model.cost
    def subsidy(m, t):
        return -0.1 * sum(m.instances[t, v, i] for v, i in m.OFFERS)


def _total_launches(model):
    @model.Constraint()
    def total_launches(m):
        return sum(m.launches[t, v, i] for t in m.SLOTS for v, i in m.OFFERS if i == "dc0") <= 2


@pytest.mark.parametrize("algorithm", ["offline-lp", "offline"])
@pytest.mark.parametrize(
    ("seed", "models"),
    [
        (0, []),
        (1, []),
        (2, [_subsidy]),
        (3, [_total_launches]),
        (4, [ROOT / "models/carbon_price.py"]),
    ],
)
def test_every_bound_on_the_way_is_valid(algorithm, seed, models, as_if_large, monkeypatch):
    scenario = random_scenario(seed, datacenters=3, slots=3)
    true, bounds, prove = optimum(scenario, algorithm, models=models), [], Search.prove
    monkeypatch.setattr(Search, "prove", lambda s, bound: (bounds.append(bound), prove(s, bound)))
    result = nfv.run(scenario, algorithm, models=models)
    assert max(bounds) <= true * (1 + 1e-7)
    assert (result.status, result.total_cost) == ("optimal", pytest.approx(true, rel=2e-4))


@pytest.mark.parametrize("algorithm", ["offline-lp", "offline"])
def test_a_search_with_no_time_has_a_plan_and_a_bound(algorithm):
    scenario = random_scenario(1, datacenters=3, slots=3)
    result = nfv.run(scenario, algorithm, time_limit=1e-6)
    assert result.status == "feasible"
    assert result.lower_bound <= optimum(scenario, algorithm) <= result.total_cost


def test_offline_is_no_dearer_than_guarded_without_the_solvers_help(as_if_large, monkeypatch):
    scenario = random_scenario(4, datacenters=5, slots=6)
    result = nfv.run(scenario, "offline", gap=0.02)
    assert result.lower_bound <= result.total_cost <= nfv.run(scenario, "guarded").total_cost


@pytest.mark.parametrize("seed", range(10))
def test_retiming_finds_the_cheapest_counts(seed):
    scenario, rng = random_scenario(seed, datacenters=1), np.random.default_rng(seed)
    needed, run_costs = rng.integers(0, 3, (6, 3, 1)) * 1.0, rng.uniform(0, 1, (6, 3, 1))
    data = replace(data_of(scenario), run_costs=run_costs)
    counts = cheapest_counts(data, needed)
    assert (counts >= needed).all()
    best = np.sum(instance_costs(data, counts))
    for v in range(3):
        for series in product(*(range(int(least), 3) for least in needed[:, v, 0])):
            other = counts.copy()
            other[:, v, 0] = series
            assert best <= np.sum(instance_costs(data, other)) + 1e-12


@pytest.mark.parametrize("algorithm", ["offline-lp", "offline"])
@pytest.mark.parametrize("removal", [False, True])
def test_an_edit_too_large_for_all_slots_gets_a_bound_slot_by_slot(algorithm, removal, monkeypatch):
    scenario = replace(nfv.read_scenario(ROOT / "models/example").first(3), charge_removal=removal)
    models = [ROOT / "models/link_bandwidth.py"]
    true = optimum(scenario, algorithm, models=models)
    too_large(monkeypatch)
    result = nfv.run(scenario, algorithm, models=models)
    assert 0.7 * true < result.lower_bound <= true <= result.total_cost * (1 + 1e-6)
    assert "sum over single slots" in result.summary["notes"][0]


@pytest.mark.parametrize("most_entries", [0, sizes.MOST_ENTRIES])
def test_a_large_edited_horizon_gets_a_close_plan_and_bound(most_entries, monkeypatch):
    scenario, models = ROOT / "models/example", [ROOT / "models/admission.py"]
    true = optimum(scenario, "offline-lp", models=models, settings={"unserved_price": 0.002})
    for name in ("MEDIUM", "LARGEST_MASTER", "ENTRIES_PER_COUNT"):
        monkeypatch.setattr(sizes, name, 0)
    monkeypatch.setattr(sizes, "MOST_ENTRIES", most_entries)
    result = nfv.run(
        scenario, "offline-lp", models=models, settings={"unserved_price": 0.002}, gap=0.01
    )
    assert 0.97 * true < result.lower_bound <= true * (1 + 1e-7)
    assert true * (1 - 1e-7) <= result.total_cost < 1.03 * true


@pytest.mark.parametrize("algorithm", ["offline-lp", "offline"])
@pytest.mark.slow
def test_a_large_edit_that_looks_back_gets_a_plan_and_a_bound(algorithm, monkeypatch):
    scenario, models = random_scenario(1, datacenters=3), [ROOT / "models/rerouting_cost.py"]
    true = optimum(scenario, algorithm, models=models)
    too_large(monkeypatch)
    result = nfv.run(scenario, algorithm, models=models)
    assert 0 < result.lower_bound <= true <= result.total_cost * (1 + 1e-6)
    assert "the unedited model's" in result.summary["notes"][0]
    assert nfv.run(scenario, algorithm, models=[*models, _subsidy]).lower_bound is None


@pytest.mark.parametrize("algorithm", ["offline-lp", "offline"])
@pytest.mark.parametrize("file", ["rerouting_cost", "admission", "link_bandwidth", "min_run_time"])
def test_a_plan_far_behind_the_clock_keeps_its_routes_where_it_may(algorithm, file, monkeypatch):
    scenario = nfv.read_scenario(ROOT / "models/example").first(3)
    models = [ROOT / f"models/{file}.py"]
    true = optimum(scenario, algorithm, models=models)
    too_large(monkeypatch)
    monkeypatch.setattr(by_slot._Pace, "is_hopeless", lambda pace, slot: slot > 1)
    result = nfv.run(scenario, algorithm, models=models)
    assert 0 < result.lower_bound <= true * (1 + 1e-7) <= result.total_cost * (1 + 1e-6)
    check_in_model(result, scenario, Options(models=models))
    hops = result.routing.groupby("slot").size()
    assert file == "link_bandwidth" or hops.nunique() == 1


@pytest.mark.parametrize("algorithm", ["offline-lp", "offline"])
def test_an_unedited_horizon_too_large_to_build_gets_a_plan_and_a_bound(algorithm, monkeypatch):
    scenario = random_scenario(4, datacenters=3, slots=3)
    true = optimum(scenario, algorithm)
    too_large(monkeypatch)
    monkeypatch.setattr(sizes, "MOST_ENTRIES", -1)
    result = nfv.run(scenario, algorithm)
    assert 0 < result.lower_bound <= true <= result.total_cost * (1 + 1e-6) < 1.3 * true


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ["offline-lp", "offline"])
@pytest.mark.parametrize("file", sorted(MODEL_FILES))
def test_the_large_search_gives_a_plan_and_a_bound_under_each_shipped_file(
    algorithm, file, monkeypatch
):
    scenario, models = nfv.read_scenario(ROOT / "models/example").first(3), [MODEL_FILES[file]]
    true = optimum(scenario, algorithm, models=models)
    for name in ("SMALL", "MEDIUM", "LARGEST_MASTER"):
        monkeypatch.setattr(sizes, name, 0)
    result = nfv.run(scenario, algorithm, models=models, gap=0.1)
    assert 0.7 * true < result.lower_bound <= true * (1 + 1e-7) <= result.total_cost * (1 + 1e-6)
    check_in_model(result, scenario, Options(models=models))


def test_routes_are_kept_only_where_that_can_catch_up(monkeypatch):
    monkeypatch.setattr(by_slot, "perf_counter", lambda: 0.0)
    pace = by_slot._Pace(SimpleNamespace(left=200, scenario=SimpleNamespace(slots=100)))
    monkeypatch.setattr(by_slot, "perf_counter", lambda: 50.0)
    pace.solving = [0.5, 20, 0.5, 20, 0.5, 0.5, 0.5, 20, 0.5]  # with three builds
    assert pace.is_late(10) and not pace.is_hopeless(10)
    pace.solving = [3] * 9
    assert pace.is_hopeless(10) and not pace.is_hopeless(60)
    pace.keeping = [2, 2]
    assert not pace.is_hopeless(10)


@pytest.mark.parametrize(("cost", "ends"), [(1.0, 40), (np.inf, 50)])
def test_a_step_that_may_end_late_is_begun_only_without_a_plan(cost, ends, monkeypatch):
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr("nfvpyomo.offline.search.perf_counter", lambda: clock.now)
    search = Search(Context(random_scenario(0), Options(time_limit=100)), lambda *_: None)
    search.cost = cost
    for _ in search.in_time(range(99), 0.5):
        clock.now += 10
    assert clock.now == ends


def test_a_scenario_without_traffic_needs_no_full_model(monkeypatch):
    monkeypatch.setenv("NFVPYOMO_MAX_VARIABLES", "1")
    scenario = random_scenario(0)
    result = nfv.run(replace(scenario, traffic=0 * scenario.traffic), "offline")
    assert (result.status, result.total_cost, result.lower_bound) == ("optimal", 0, 0)


@pytest.mark.parametrize("removal", [False, True])
def test_the_searchs_own_arithmetic_agrees_with_the_model(removal):
    scenario = replace(random_scenario(4, datacenters=3, slots=3), charge_removal=removal)
    search = Search(Context(scenario, Options()), lambda *_: None)
    (pdhg := pdhg_on(scenario, "offline")).advance()
    offer_routing(search, pdhg.pool, pdhg.shares(), None)
    first = search.plan  # PDHG's, with retimed counts
    improve(search, 1)
    for plan in (first, search.plan):
        found = replay(search.context, plan)
        assert not found.violations
        assert [d.costs for d in found.plan] == [pytest.approx(d.costs) for d in plan]
