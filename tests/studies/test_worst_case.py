import json

import numpy as np
import pytest
from cases import ROOT

import nfvpyomo as nfv
from nfvpyomo.options import Options
from nfvpyomo.studies import worst_case
from nfvpyomo.studies.worst_case import WorstCase

CITIES = ROOT / "models/three-cities"


def searched(algorithm, tries, against=None, options=None, **ranges):
    scenario = nfv.read_scenario(CITIES).first(3)
    search, told = WorstCase(scenario, algorithm, against, options or Options(), **ranges), []
    search.search(600, tries, lambda *progress: told.append(progress))
    return search, told


@pytest.mark.slow
def test_a_bench_confirms_the_ratio_within_the_ranges(command, tmp_path):
    ranges = ["--rates", "0.5,2", "--flow", "web=0,100", "--prices", "0.5,0.9", "--slots", 3]
    status, _, _ = command(
        "worst-case", CITIES, "--algorithm", "gr", "--tries", 4, *ranges, "--out", "w"
    )
    ratio = json.loads((tmp_path / "w/summary.json").read_text())["ratio"]
    _, out, _ = command("bench", "w/scenario", "--algorithm", "gr,offline", "--json")
    assert (status, json.loads(out)["runs"][0]["ratio_low"]) == (0, pytest.approx(ratio, rel=1e-4))
    own, best = (nfv.read_result(f"w/{role}") for role in ("algorithm", "against"))
    assert own.total_cost / best.total_cost == ratio
    found = nfv.read_scenario("w/scenario")
    own.audit(found)
    assert ((found.traffic >= [0, 325]) & (found.traffic <= [100, 1300])).all()
    factors = found.slot_run_costs / found.run_cost
    assert factors == pytest.approx(np.full_like(factors, 0.7), abs=0.2001)
    assert (tmp_path / "w/plans.pdf").exists()


def test_the_ratio_to_another_algorithm_rises_and_repeats():
    search, told = searched("gr", 4, against="orfa")
    ratios = [float(text.split()[1]) for _, _, text in told]
    assert ratios == sorted(ratios) and ratios[-1] > ratios[0] > 1
    assert np.array_equal(search.best.values, searched("gr", 4, against="orfa")[0].best.values)


def test_a_random_algorithm_is_estimated_on_fresh_seeds(monkeypatch):
    monkeypatch.setattr(worst_case, "FRESH_SEEDS", 3)
    search, _ = searched("coa", 1)
    scenario = nfv.read_scenario(CITIES).first(3)
    costs = [nfv.run(scenario, "coa", seed=seed).total_cost for seed in (3, 4, 5)]
    best = nfv.run(scenario, "offline").total_cost
    assert search.facts["mean_ratio"] == pytest.approx(np.mean(costs) / best, rel=1e-4)


def test_ctrl_c_keeps_the_best_so_far(command, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(WorstCase, "_changed", interrupt)
    monkeypatch.setattr(worst_case, "draw_plans", lambda *_: None)
    status, out, _ = command("worst-case", CITIES, "--algorithm", "gr", "--slots", 2, "--out", "w")
    assert (status, "after 1 tries" in out) == (130, True)
    assert nfv.read_scenario("w/scenario").slots == 2


def test_an_infeasible_run_gives_no_ratio(tmp_path):
    search, _ = searched(lambda slot: {}, 2, rates=(0.5, 1))
    with pytest.raises(nfv.NfvError, match=r"no try gave a ratio.*can't carry the traffic"):
        search.write(tmp_path)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (["--rates", "2,1"], "--rates takes LOW,HIGH"),
        (["--prices", "nan,1"], "--prices takes LOW,HIGH"),
        (["--flow", "wep=0,1"], "Did you mean 'web'?"),
        (["--rates", "1,1"], "nothing to search"),
        (["--against", "dyve"], "Did you mean 'dive'?"),
    ],
)
def test_bad_input(command, given, message):
    status, _, err = command("worst-case", CITIES, "--algorithm", "gr", "--out", "w", *given)
    assert (status, message in err) == (2, True)
