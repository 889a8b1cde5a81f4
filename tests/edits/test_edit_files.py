"""No model file in files/ is ignored or mispriced."""

import json
import subprocess
import sys
from itertools import product

import pytest
from edit_files import FILES, OPTIMA, PLAIN, few_or_all
from oracle import Oracle

import nfvpyomo as nfv


@pytest.mark.parametrize(
    "name", few_or_all("either_or", "half_rate", "overbook", "reroute_horizon")
)
def test_offline_finds_the_optimum(name):
    result = nfv.run(PLAIN, "offline", models=[FILES / f"{name}.py"])
    assert (result.status, result.total_cost) == ("optimal", pytest.approx(OPTIMA[name], rel=1e-4))
    assert result.lower_bound <= OPTIMA[name] * (1 + 1e-6)


@pytest.mark.parametrize("name", few_or_all("overbook"))
def test_offline_finds_it_in_a_bench_too(name, tmp_path):
    command = [sys.executable, "-m", "nfvpyomo", "bench", PLAIN, "--algorithm", "coa,offline"]
    options = ["--model", FILES / f"{name}.py", "--out", tmp_path]
    done = subprocess.run([*command, *options], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    summaries = [json.loads(file.read_text()) for file in tmp_path.rglob("summary.json")]
    (cost,) = (summary["total_cost"] for summary in summaries if summary["algorithm"] == "offline")
    assert cost == pytest.approx(OPTIMA[name], rel=1e-4)


@pytest.mark.parametrize(
    ("name", "algorithm"),
    [*product(OPTIMA, ["coa", "guarded"]), *product(few_or_all("min_up_horizon"), ["rhc"])],
)
def test_an_online_plan_is_stated_at_its_true_cost(name, algorithm):
    scenario, models = nfv.read_scenario(PLAIN), [FILES / f"{name}.py"]
    result = nfv.run(scenario, algorithm, models=models)
    true_cost = Oracle(scenario, models).cost_of(result)
    if result.summary.get("violations"):
        assert (name, true_cost) == ("min_up", None)
    else:
        assert true_cost is not None, "the plan breaks the model, and no violation is listed"
        assert result.total_cost == pytest.approx(true_cost, rel=1e-4)
        assert result.total_cost >= OPTIMA[name] * (1 - 1e-6)
