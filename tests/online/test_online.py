from dataclasses import replace

import numpy as np
import pytest
from cases import ROOT, bench, random_scenario, rates_in

import nfvpyomo as nfv
from nfvpyomo import sizes
from nfvpyomo.backends.ipopt.solvers import BundledIpopt
from nfvpyomo.backends.matrices.program import Outcome, Solution
from nfvpyomo.online.timeline import Timeline
from nfvpyomo.options import Options

TINY = nfv.read_scenario("tiny")
STICKY = f"{ROOT}/models/sticky_rounding.py:Sticky"


def test_run_is_a_loop_over_step():
    controller = nfv.Controller(TINY, "coa", seed=2)
    decisions = [controller.step(rates_in(TINY, slot)) for slot in range(1, 7)]
    result = nfv.run(TINY, "coa", seed=2)
    assert sum(d.total_cost for d in decisions) == pytest.approx(result.total_cost)
    assert decisions[0].instances.equals(result.instances.query("slot == 1"))
    assert controller.step({"flow1": 5, "flow2": 0, "flow3": 0}).slot == 7


def test_the_seed_moves_coa():
    assert len({nfv.run(TINY, "coa", seed=seed).total_cost for seed in (0, 0, 1, 2)}) == 3


def test_irr_reports_its_infeasible_slots():
    result = nfv.run(TINY, "irr")
    assert (result.status, result.total_cost) == ("infeasible", None)
    assert result.summary["infeasible_slots"] == 6 - len(result.costs) > 0


@pytest.mark.parametrize(
    "algorithm", ["orfa", "coa", "guarded", "rhc", "afhc", "predictive", STICKY]
)
def test_a_saved_controller_goes_on_as_if_unbroken(algorithm, tmp_path):
    unbroken = nfv.Controller(TINY, algorithm, seed=4, lookahead=1)
    for slot in range(1, 5):
        unbroken.save(tmp_path / "state.json")
        own = algorithm if algorithm == STICKY else None
        restored = nfv.Controller.load(tmp_path / "state.json", TINY, own)
        rates = {flow: 1.1 * rate for flow, rate in rates_in(TINY, slot).items()}
        assert restored.step(rates).to_json() == unbroken.step(rates).to_json()


def test_a_controller_refuses_other_inputs(tmp_path):
    nfv.Controller(TINY, "coa").save(tmp_path / "state.json")
    with pytest.raises(nfv.InputError, match="the scenario"):
        nfv.Controller.load(tmp_path / "state.json", replace(TINY, charge_removal=True))
    with pytest.raises(nfv.InputError, match="option epsilon"):
        nfv.Controller.load(tmp_path / "state.json", TINY, epsilon=1)


def test_a_refused_or_infeasible_step_changes_nothing():
    limit = [ROOT / "models/datacenter_limit.py"]
    bothered, calm = (nfv.Controller(TINY, "guarded", models=limit) for _ in range(2))
    for slot in (1, 2):
        with pytest.raises(nfv.InputError, match="Did you mean 'flow1'"):
            bothered.step({"flow_1": 1.0})
        with pytest.raises(nfv.InfeasibleError, match=f"slot {slot}"):
            bothered.step(rates_in(TINY, slot) | {"flow1": 1e6})
        rates = rates_in(TINY, slot)
        assert bothered.step(rates).to_json() == calm.step(rates).to_json()


def test_a_failed_solve_is_retried_and_recorded_or_stops_the_run(monkeypatch):
    solve, failure = BundledIpopt.solve, Solution(Outcome.FAILED, "Restoration_Failed")
    usual = nfv.run(TINY, "orfa", slots=1).total_cost
    monkeypatch.setattr(
        BundledIpopt,
        "solve",
        lambda s, p, limits: solve(s, p, limits) if limits.careful else failure,
    )
    result = nfv.run(TINY, "orfa", slots=1, nlp_solver="ipopt-bundled")
    assert result.total_cost == pytest.approx(usual, rel=1e-5)
    assert result.summary["retries"][0] == "slot 1: ipopt-bundled: Restoration_Failed"
    monkeypatch.setattr(BundledIpopt, "solve", lambda *_: failure)
    result = nfv.run(TINY, "orfa", slots=1, nlp_solver="ipopt-bundled")
    assert result.total_cost == pytest.approx(usual, rel=1e-4)
    assert "outer approximation on highs took over" in result.summary["retries"][1]
    with pytest.raises(nfv.SolverError, match=r"slot 1: .*Restoration_Failed"):
        nfv.run(TINY, "orfa", nlp_solver="ipopt-bundled", nlp_solver_options={"max_iter": 9})


@pytest.mark.parametrize("removal", [False, True])
@pytest.mark.parametrize("from_slot", [1, 4])
def test_guarded_leaves_a_bad_dive_within_three_times_coa(removal, from_slot):
    def wasteful(slot):
        return {x: n + (slot.number >= from_slot) * 9 for x, n in slot.suggestion("dive").items()}

    scenario = replace(TINY, charge_removal=removal, traffic=np.tile(TINY.traffic, (2, 1)))
    algorithms = wasteful, nfv.configure(wasteful, guard="coa"), "coa"
    bad, guarded, coa = (nfv.run(scenario, algorithm) for algorithm in algorithms)
    assert bad.total_cost > 3 * coa.total_cost >= guarded.total_cost
    switch = guarded.summary["switched_at"]
    assert switch >= from_slot
    after = [[row for row in r.tables["instances"] if row[0] >= switch] for r in (guarded, coa)]
    assert after[0] == after[1]


def test_dive_moves_no_instance_to_where_it_is_not_on_offer():
    awkward = nfv.read_scenario(ROOT / "tests/reference/awkward")
    dearer = replace(awkward, slot_run_costs=2 * awkward.slot_run_costs)
    assert nfv.run(dearer, "dive", slots=2).status == "completed"


def test_guarded_is_dive_while_dive_is_good():
    guarded = nfv.run(TINY, "guarded")
    assert guarded.summary["switched_at"] is None
    assert guarded.total_cost == nfv.run(TINY, "dive").total_cost < nfv.run(TINY, "coa").total_cost


def test_rhc_forecasts_from_yesterday_and_serves_the_true_rates(monkeypatch):
    stamps = tuple(f"2020-01-0{1 + t // 2}T{12 * (t % 2):02}:00:00" for t in range(6))
    windows, forecast = [], Timeline.after
    monkeypatch.setattr(sizes, "EXACT_WINDOW", 0)
    monkeypatch.setattr(
        Timeline, "after", lambda *given: windows.append(forecast(*given)) or windows[-1]
    )
    result = nfv.run(replace(TINY, timestamps=stamps), "rhc", lookahead=3)
    assert [seen.rates[0] for seen in windows[0]] == [620, 620, 620]
    assert [seen.rates[0] for seen in windows[2]] == [840, 2100, 840]
    assert (result.status, result.summary["sees_future"]) == ("completed", False)


def test_a_users_function_sees_no_future_and_gets_the_audit():
    def first_datacenter(slot):
        assert slot.scenario.slots == 0
        size = {vnf: slot.capacity[vnf, "London"] for vnf in slot.demand}
        return {(vnf, "London"): -(-rate // size[vnf]) for vnf, rate in slot.demand.items()}

    result = nfv.run(TINY, first_datacenter)
    assert set(result.instances.datacenter) == {"London"}
    assert result.status == "completed"
    assert nfv.run(TINY, lambda slot: {}).summary["infeasible_slots"] == 6


@pytest.mark.parametrize(
    ("answer", "complaint"),
    [
        (None, "must return a plan, or a dict"),
        ({("nat", "Oslo"): 1}, "not on offer"),
        ({("nat", "London"): 0.5}, "whole"),
    ],
)
def test_a_users_bad_answer_is_explained(answer, complaint):
    with pytest.raises(nfv.InputError, match=complaint):
        nfv.run(TINY, lambda slot: answer)


def test_the_bench_shares_one_orfa_pass_and_changes_no_result(monkeypatch):
    scenario, names = random_scenario(3), ["coa", "irr", "gr", "orfa", "guarded", STICKY]
    alone = [nfv.run(scenario, name).total_cost for name in names]
    calls, solve = [], BundledIpopt.solve
    monkeypatch.setattr(BundledIpopt, "solve", lambda *given: calls.append(1) or solve(*given))
    nfv.run(scenario, "orfa", nlp_solver="ipopt-bundled")
    one_pass = len(calls)
    (found,) = bench([scenario], names, Options(nlp_solver="ipopt-bundled"), lambda *_: None)
    assert [r.total_cost for r in found.results[:-1]] == pytest.approx(alone)
    assert len(calls) == 2 * one_pass
    coa = found.rows[0]
    assert (coa["bound_from"], coa["ratio_high"]) == ("offline-lp", coa["ratio_to_bound"])
    assert 1 <= coa["ratio_low"] < coa["ratio_high"]


def test_a_note_on_one_run_of_a_bench_stays_with_it():
    (found,) = bench([TINY.first(1)], ["guarded", "gr"], Options(headroom=0.1), lambda *_: None)
    assert [len(result.summary["notes"]) for result in found.results] == [1, 0, 0]
