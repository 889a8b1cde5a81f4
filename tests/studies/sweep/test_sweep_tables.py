"""A study's numbers are those of single runs, and its means are honest."""

import json

import pytest
from scipy import stats
from sweep_helpers import TAX, sweep_of, table, write

import nfvpyomo as nfv
from nfvpyomo.algorithms.orfa import Orfa
from nfvpyomo.studies.ratios import mean_and_half_width

GRID = """
scenario = "tiny"
slots = 2
algorithms = ["orfa", "coa", "gr", "irr"]
seeds = [0, 1, 4]
[options]
epsilon = [0.1, 10]
[figure]
x = "epsilon"
log_x = true
"""


@pytest.fixture(scope="module")
def grid(tmp_path_factory):
    folder, solved, decide = tmp_path_factory.mktemp("grid"), [], Orfa.decide

    def counting(self, slot):
        solved.append((slot._run.context.options.epsilon, slot.number))
        return decide(self, slot)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Orfa, "decide", counting)
        sweep_of(folder, GRID).finish()
    return folder / "out", solved


@pytest.mark.parametrize(
    ("algorithm", "epsilon", "seed"), [("coa", 0.1, 4), ("coa", 10, 1), ("orfa", 10, 4)]
)
def test_a_row_is_what_a_single_run_gives(grid, algorithm, epsilon, seed):
    alone = nfv.run("tiny", algorithm, slots=2, epsilon=epsilon, seed=seed)
    bound = nfv.run("tiny", "offline-lp", slots=2).lower_bound
    wanted = (algorithm, str(epsilon), str(seed))
    runs = table(grid[0], "runs")
    (row,) = [r for r in runs if (r["algorithm"], r["epsilon"], r["seed"]) == wanted]
    assert float(row["total_cost"]) == pytest.approx(alone.total_cost, rel=1e-9)
    assert float(row["delay_cost"]) == pytest.approx(alone.summary["costs"]["delay"], rel=1e-9)
    assert float(row["ratio_to_bound"]) == pytest.approx(alone.total_cost / bound, rel=1e-9)


def test_the_orfa_pass_and_the_bound_are_done_once(grid):
    out, solved = grid
    assert sorted(solved) == [(0.1, 1), (0.1, 2), (10, 1), (10, 2)]
    done = [json.loads(file.read_text())["inputs"] for file in (out / "runs").iterdir()]
    assert sum(inputs["algorithm"][0] == "offline-lp" for inputs in done) == 1
    assert len(table(out, "runs")) == 2 * 5 * 3


def test_the_table_holds_students_interval_over_seeds(grid):
    runs, means = (
        [r for r in table(grid[0], name) if (r["algorithm"], r["epsilon"]) == ("coa", "0.1")]
        for name in ("runs", "table")
    )
    costs = [float(run["total_cost"]) for run in runs]
    low, high = stats.ttest_1samp(costs, 0).confidence_interval()
    assert high > low
    assert float(means[0]["total_cost_mean"]) == pytest.approx((low + high) / 2)
    assert float(means[0]["total_cost_ci95"]) == pytest.approx((high - low) / 2)
    assert mean_and_half_width([3.0]) == (3.0, None)


def test_the_description_names_the_axes_and_the_figure(grid):
    described = json.loads((grid[0] / "study.json").read_text())
    assert (described["format"], described["name"], described["axes"]) == (1, "study", ["epsilon"])
    assert described["figure"] == {"x": "epsilon", "log_x": True}


def test_a_failed_seed_is_a_row_with_its_reason_and_leaves_no_mean(tmp_path):
    write(
        tmp_path,
        "def decide(slot):\n"
        "    import random\n"
        "    if slot.random.random() == random.Random('user 1 1').random():\n"
        "        raise KeyError('unlucky')\n"
        "    return {offer: 9 for offer in slot.capacity}\n",
        "mine.py",
    )
    study = 'scenario = "tiny"\nslots = 1\nseeds = 3\nalgorithms = ["mine.py:decide"]'
    tables = sweep_of(tmp_path, study).finish()
    mine = [run for run in tables.runs if run["algorithm"] == "mine.py:decide"]
    assert [run["status"] for run in mine] == ["completed", "failed", "completed"]
    assert "mine.py, line 4: KeyError: 'unlucky'" in mine[1]["message"]
    means = tables.means[0]
    assert (means["runs"], means["failed"], means["total_cost_mean"]) == (3, 1, None)
    assert [task.options.seed for task in sweep_of(tmp_path, study).missing] == [1]


def test_each_model_has_its_own_optimum(tmp_path):
    write(tmp_path, TAX % 5, "spare.py")
    study = """
    scenario = "tiny"
    slots = 1
    algorithms = ["gr", "offline"]
    options = { models = [[], "spare.py"] }
    """
    runs = {(r["models"], r["algorithm"]): r for r in sweep_of(tmp_path, study).finish().runs}
    assert runs["spare.py", "offline"]["total_cost"] > runs["none", "offline"]["total_cost"]
    for models in ("none", "spare.py"):
        gr, best = runs[models, "gr"], runs[models, "offline"]["total_cost"]
        assert gr["ratio_low"] == gr["ratio_high"] == pytest.approx(gr["total_cost"] / best)


@pytest.mark.parametrize(("pinned", "draws"), [("", [3, 4]), ("seed = 7", [7, 7])])
def test_a_seed_draws_the_scenario_unless_that_is_pinned(tmp_path, pinned, draws):
    study = f"""
    algorithms = "coa"
    ratios = false
    seeds = [3, 4]
    [generate]
    topology = "topozoo/Abilene"
    slots = 2
    {pinned}
    """
    tasks = sweep_of(tmp_path, study).missing
    assert [task.options.seed for task in tasks] == [3, 4]
    for task, seed in zip(tasks, draws, strict=True):
        drawn = nfv.generate(topology="topozoo/Abilene", slots=2, seed=seed)
        assert (task.scenario.traffic == drawn.traffic).all()


def test_a_remark_may_have_any_name(tmp_path):
    rule = "def rule(slot):\n    slot.remark(task=1)\n    return dict.fromkeys(slot.capacity, 9)\n"
    write(tmp_path, rule, "mine.py")
    study = 'scenario = "tiny"\nslots = 1\nratios = false\nalgorithms = "mine.py:rule"'
    assert sweep_of(tmp_path, study).finish().runs[0]["status"] == "completed"
