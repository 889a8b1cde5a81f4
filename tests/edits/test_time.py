"""Rules that look back, online: through HORIZON, across save and resume, and in the replay."""

import json

import pyomo.environ as pyo
import pytest
from cases import ROOT, bench, rates_in
from edit_files import FILES, PLAIN
from oracle import Oracle

import nfvpyomo as nfv
from nfvpyomo.options import Options
from nfvpyomo.studies.ratios import Yardstick
from nfvpyomo.studies.sweep import Sweep, read_study

EXAMPLE = nfv.read_scenario(ROOT / "models/example")
SHIPPED = ("min_run_time", "boot_delay", "rerouting_cost")


def battery(model):
    """A stock: instances draw on a battery, or on the grid at a price that rises."""
    model.stored = pyo.Var(model.SLOTS, bounds=(0, 30))
    model.bought = pyo.Var(model.SLOTS, within=pyo.NonNegativeReals)

    @model.Constraint(model.SLOTS)
    def balance(m, t):
        before = m.stored[t - 1] if t > 1 else 25
        return m.stored[t] == before + m.bought[t] - sum(m.instances[t, :, :])

    @model.cost
    def power(m, t):
        return 0.01 * t * m.bought[t]


def models_of(edit):
    return [edit if callable(edit) else ROOT / f"models/{edit}.py"]


@pytest.mark.parametrize(
    "algorithm", ["orfa", "coa", "gr", "dive", "guarded", "rhc", "predictive", "afhc"]
)
@pytest.mark.parametrize("edit", [*SHIPPED, battery])
def test_a_rule_on_the_horizon_binds_online(edit, algorithm):
    scenario, models = EXAMPLE.first(4), models_of(edit)
    # On its default forecast, predictive would leave so few slots to dive.
    result = nfv.run(scenario, algorithm, models=models, forecast="yesterday")
    assert result.summary["violations"] == []
    if edit is battery:  # the oracle would buy ahead, which the run did not know to do
        drawn = result.instances.groupby("slot").instances.sum().cumsum()
        bought = (drawn - 25).clip(0).diff().fillna(0)
        assert result.summary["costs"]["power"] == pytest.approx(0.01 * bought @ bought.index)
    else:
        true_cost = Oracle(scenario, models).cost_of(result)
        assert result.total_cost == pytest.approx(true_cost, rel=1e-3)
    assert not any("chosen again" in note for note in result.summary["notes"])


@pytest.mark.parametrize("edit", ["rerouting_cost", "min_run_time", battery])
def test_steps_across_save_and_load_are_those_of_a_run(edit, tmp_path):
    models, costs = models_of(edit), []
    controller = nfv.Controller(EXAMPLE, "guarded", models=models)
    for slot in range(1, 5):
        costs.append(controller.step(rates_in(EXAMPLE, slot)).total_cost)
        controller.save(tmp_path / "state.json")
        controller = nfv.Controller.load(tmp_path / "state.json", EXAMPLE, models=models)
    whole = nfv.run(EXAMPLE, "guarded", models=models, slots=4)
    assert costs == pytest.approx(whole.costs.set_index("slot").sum(axis=1).tolist())


def test_a_rule_may_look_back_at_a_slot_in_which_it_changed_nothing():
    def wear(model):
        @model.Expression(model.SLOTS, model.OFFERS)
        def instances_before(m, t, v, i):
            return 0.5 * m.instances[t - 1, v, i] if t > 1 else 0

    result = nfv.run(EXAMPLE, "guarded", models=[wear], slots=3)
    true_cost = Oracle(EXAMPLE.first(3), [wear]).cost_of(result)
    assert result.total_cost == pytest.approx(true_cost, rel=1e-4)


def test_slices_and_loops_see_the_past():
    def by_loops(model):
        @model.cost
        def growth(m, t):
            before = sum(m.instances[t - 1, v, i] for v, i in m.OFFERS) if t > 1 else 0
            routed = (
                sum(m.placed[t - 1, k, 1, i] for _, k, s, i in m.PLACEMENTS if (_, s) == (t, 1))
                if t > 1
                else 0
            )
            return before + routed + sum(range(1, t + 1))

    def by_slices(model):
        model.age = pyo.Var(model.HORIZON)
        model.aging = model.Constraint(model.SLOTS)(lambda m, t: m.age[t] == t)

        @model.cost
        def growth(m, t):
            before = sum(m.instances[t - 1, ...]) + sum(m.placed[t - 1, :, 1, :])
            return before + sum(age for u, age in m.age.items() if u <= t)

    costs = []
    for edit in (by_loops, by_slices):
        controller = nfv.Controller(EXAMPLE, "coa", models=[edit])
        costs.append([controller.step(rates_in(EXAMPLE, t)).costs["growth"] for t in (1, 2, 3)])
    assert costs[1] == pytest.approx(costs[0])
    assert costs[0][1] > 3 + len(EXAMPLE.flows)


def test_an_index_with_a_tuple_in_it_sees_the_past():
    def counting(model):
        @model.cost
        def before(m, t):
            nodes = [((k, s), i) for u, k, s, i in m.PLACEMENTS if u == t > 1]
            return sum(m.placed[t - 1, stage, i] for stage, i in nodes)

    controller = nfv.Controller(EXAMPLE, "gr", models=[counting])
    costs = [controller.step(rates_in(EXAMPLE, t)).costs["before"] for t in (1, 2)]
    assert costs == pytest.approx([0, sum(len(flow.chain) for flow in EXAMPLE.flows)])


def test_a_rule_that_never_has_a_row_is_noted():
    def misspelt(model):
        model.few = pyo.Constraint(model.SLOTS, rule=lambda m, t: sum(m.usage[t, :, "Olso"]) <= 1)
        model.late = pyo.Constraint(model.SLOTS, rule=lambda m, t: t < 2 or sum(m.delay[t, :]) >= 0)

    for algorithm in ("coa", "offline-lp"):
        (note,) = nfv.run(EXAMPLE, algorithm, models=[misspelt], slots=2).summary["notes"]
        assert "'few' has no row" in note


def test_the_edits_variables_are_tables(tmp_path):
    result = nfv.run(EXAMPLE, "coa", models=[battery], out=tmp_path)
    drawn = result.instances.groupby("slot").instances.sum()
    for found in (result, nfv.read_result(tmp_path)):
        assert list(found.variables["bought"]) == ["slot", "value"]
        assert found.variables["bought"].value.sum() == pytest.approx(drawn.sum() - 25)
        assert found.variables["stored"].value[0] == pytest.approx(25 - drawn[1])


@pytest.mark.parametrize(("name", "cost"), [("reroute", 427.98), ("reserved", 449.48)])
def test_what_online_problems_cannot_see_is_charged_by_the_replay(name, cost):
    result = nfv.run(PLAIN, "coa", models=[FILES / f"{name}.py"])
    assert result.total_cost == pytest.approx(cost, abs=0.01)


def test_a_plan_that_breaks_the_model_gets_no_ratio(tmp_path):
    options = Options.of({"models": [FILES / "min_up.py"]})
    (found,) = bench(
        [nfv.read_scenario(PLAIN)], ["guarded", "offline-lp"], options, lambda *_: None
    )
    broken, relaxed = found.rows
    assert broken["violations"] > 0
    assert [broken[key] for key in ("ratio_to_bound", "ratio_low", "ratio_high")] == [None] * 3
    assert (found.yardstick.best_plan, found.exit_status) == (None, 0)
    assert relaxed["ratio_to_bound"] == pytest.approx(1)
    assert found.results[0].violations[0].startswith("min_up[")


def test_nor_does_it_in_a_study(tmp_path):
    paths = {"scenario": PLAIN.as_posix(), "models": [(FILES / "min_up.py").as_posix()]}
    (tmp_path / "study.toml").write_text(
        f'format = 1\nalgorithms = ["guarded", "offline-lp"]\nseeds = 1\n'
        f"scenario = {json.dumps(paths['scenario'])}\n"
        f"[options]\nmodels = {json.dumps(paths['models'])}\n"
    )
    tables = Sweep(read_study(tmp_path / "study.toml"), tmp_path / "out").finish(jobs=1)
    (row,) = (row for row in tables.means if row["algorithm"] == "guarded")
    assert (row["ratio_to_bound_mean"], row["ratio_low_mean"]) == (None, None)
    assert "no ratio" in tables.runs[0]["message"]


def test_a_bound_above_a_feasible_plan_is_an_error():
    plan = {"algorithm": "coa", "status": "completed", "total_cost": 10.0, "lower_bound": None}
    bound = {"algorithm": "offline", "status": "feasible", "total_cost": 12.0, "lower_bound": 11.0}
    assert "above the cost of coa's" in Yardstick.of([plan, bound]).explanation()
    assert Yardstick.of([plan, bound]).ratios(plan)["ratio_to_bound"] is None
    for excuse in ({"algorithm": "orfa"}, {"violations": ["min_up[2]"]}):
        assert Yardstick.of([plan | excuse, bound]).error is None


def test_a_name_that_one_file_declares_twice_is_noted():
    def in_a_loop(model):
        for _ in range(2):
            model.few = pyo.Constraint(rule=lambda m: sum(m.instances[...]) <= 50)

    assert (
        "which is lost" in nfv.run(EXAMPLE, "orfa", models=[in_a_loop], slots=1).summary["notes"][0]
    )
