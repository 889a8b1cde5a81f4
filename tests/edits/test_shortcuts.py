"""No shortcut may change an edited model's numbers. The files in faults/ each aim at one."""

import json
import random
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from cases import bench, random_scenario, rates_in
from drawn_edits import EDITS, numbers
from edit_files import FILES, PLAIN, take_every_shortcut
from oracle import Oracle

import nfvpyomo as nfv
from nfvpyomo import sizes
from nfvpyomo.building import formulation, recording
from nfvpyomo.building.edits import locality
from nfvpyomo.options import Options
from nfvpyomo.studies.sweep import Study, Sweep

FAULTS = Path(__file__).parent / "faults"
OPTIMA = json.loads((FAULTS / "expected.json").read_text())  # from plain Pyomo
SCENARIO = nfv.read_scenario(PLAIN)
LONG = random_scenario(3, 2, 2, 12)


@pytest.fixture
def proof_accepts_everything(monkeypatch):
    take_every_shortcut(monkeypatch, checked=True)

    def accept(self, part):
        self.used.add(("placed", 0))
        return []

    monkeypatch.setattr(locality._Proof, "_component", accept)


def check_costs(scenario, models, *algorithms):
    oracle, results = Oracle(scenario, models), []
    for algorithm in algorithms:
        results.append(result := nfv.run(scenario, algorithm, models=models))
        assert result.total_cost == pytest.approx(oracle.cost_of(result), rel=2e-4)
    return results


@pytest.mark.parametrize("name", OPTIMA)
def test_a_file_means_what_it_does_in_plain_pyomo(name, monkeypatch):
    take_every_shortcut(monkeypatch)
    models, optimum = [FAULTS / f"{name}.py"], OPTIMA[name]
    guarded = nfv.run(SCENARIO, "guarded", models=models)
    monkeypatch.syspath_prepend(FAULTS)  # for the oracle
    oracle = Oracle(SCENARIO, models)
    assert guarded.total_cost == pytest.approx(oracle.cost_of(guarded), rel=2e-4)
    assert 0 <= guarded.total_cost - optimum + 1e-3 <= max(abs(optimum) / 4, 25)
    relaxed = nfv.run(SCENARIO, "offline-lp", models=models)
    assert relaxed.total_cost == pytest.approx(oracle.optimum(whole=False), rel=1e-5)


@pytest.mark.parametrize("name", OPTIMA)
@pytest.mark.usefixtures("proof_accepts_everything")
def test_the_check_catches_what_the_proof_lets_through(name, monkeypatch):
    models = [FAULTS / f"{name}.py"]
    monkeypatch.syspath_prepend(FAULTS)  # for the oracle
    if name == "seeded_at_import":  # the check's second call of its rule draws other numbers
        with pytest.raises(nfv.InputError, match="gives another model"):
            check_costs(SCENARIO, models, "coa", "offline-lp")
        return
    _, relaxed = check_costs(SCENARIO, models, "coa", "offline-lp")
    assert relaxed.total_cost == pytest.approx(Oracle(SCENARIO, models).optimum(False), rel=1e-5)


def dearer_from_slot_3(model):
    @model.cost
    def late(m, t):
        return int(t >= 3 and t != 4) * sum(m.instances[t, :, :])


@pytest.mark.usefixtures("proof_accepts_everything")
def test_a_run_starts_again_if_unchecked_slots_had_wrong_rows(tmp_path):
    scenario = replace(LONG, traffic=LONG.traffic + 1, slot_run_costs=None, slot_delay_weights=None)
    models, controller = [dearer_from_slot_3], nfv.Controller(scenario, models=[dearer_from_slot_3])
    result = nfv.run(scenario, "coa", models=models, out=tmp_path)
    assert result.tables == nfv.run(scenario, "coa", models=models, check_all_slots=True).tables
    assert result.summary["checked_slots"] == list(range(1, 13))
    for slot in range(1, 8):
        controller.step(rates_in(scenario, slot))
    with pytest.raises(nfv.NfvError, match=r"In slot 8, late_cost .* check_all_slots"):
        controller.step(rates_in(scenario, 8))


@pytest.mark.usefixtures("proof_accepts_everything")
def test_a_rule_that_spans_slots_is_found_without_the_proof(monkeypatch):
    monkeypatch.setattr(sizes, "MEDIUM", 0)
    check_costs(SCENARIO, [FILES / "reroute.py"], "coa")


@pytest.mark.parametrize("algorithm", ["guarded", "rhc", lambda slot: slot.solve(whole="dive")])
def test_rows_that_look_back_are_reused_with_each_runs_own_past(algorithm, monkeypatch):
    scenario, builds = LONG.first(6), []
    (edit,) = (x for x in EDITS if x.apply.__name__ == "looking_back_provably")
    models = [replace(edit, numbers=numbers(random.Random(1), scenario)).as_model_file(None)]
    take_every_shortcut(monkeypatch)
    monkeypatch.setattr(sizes, "MEDIUM", 0)
    monkeypatch.setattr(formulation, "headers", lambda x: builds.append(x) or recording.headers(x))
    check_costs(scenario, models, algorithm)
    assert {x.built.window.slots[0] for x in builds if len(x.window.slots) == 1} <= {1, 2}


def test_the_summary_lists_the_checked_slots(monkeypatch):
    traffic = LONG.traffic + 1
    traffic[[4, 6], 0] = 0
    scenario = replace(LONG, traffic=traffic, slot_run_costs=None, slot_delay_weights=None)

    def checked(**options):
        models = [FILES / "three_at_most.py"]
        return nfv.run(scenario, "orfa", models=models, **options).summary["checked_slots"]

    assert checked(slots=3) == [1, 2, 3]
    take_every_shortcut(monkeypatch, checked=True)
    assert checked() == [1, 2, 4, 5, 8, 12]
    assert checked(check_all_slots=True, slots=3) == [1, 2, 3]


RENT = """
import itertools, random
import numpy as np
import pyomo.environ as pyo
{top}

def extend(model):
    {inside}
    model.rent = pyo.Param(model.{over}, initialize=lambda m, x: {number})
    model.cost(fee)

def fee(m, t):
    return sum(m.rent[t if m.rent.index_set() is m.SLOTS else i] * m.instances[t, v, i]
               for v, i in m.OFFERS)
"""


def rent(folder, top="", inside="pass", over="DATACENTERS", number="0"):
    (folder / "rent.py").write_text(RENT.format(top=top, inside=inside, over=over, number=number))
    return [folder / "rent.py"]


@pytest.mark.parametrize(
    "parts",
    [
        {"top": "rng = np.random.default_rng(1)", "number": "rng.integers(2)"},
        {"top": "np.random.seed(1)", "number": "np.random.rand()"},
        {"inside": "random.seed(1)", "number": "random.random()"},
        {"top": "fees = iter([1, 2, 3, 4])", "number": "next(fees)"},
        {"top": "fees = [1]", "inside": "fees[0] *= 2", "number": "fees[0]"},
    ],
    ids=lambda parts: parts["number"],
)
def test_each_build_sees_what_one_run_of_the_file_gives(parts, tmp_path):
    check_costs(SCENARIO.first(3), rent(tmp_path, **parts), "gr")


@pytest.mark.parametrize(
    ("parts", "reason"),
    [
        ({"number": "int(random.random() < 1e-9)"}, "each time"),
        ({"top": "FEE = np.random.rand()", "number": "FEE"}, "each time"),
        ({"inside": "rng = random.Random()", "number": "rng.random()"}, "each time"),
        ({"top": "random.seed(1)", "over": "SLOTS", "number": "random.random()"}, "slot by slot"),
        ({"inside": "r = random.Random(1)", "over": "SLOTS", "number": "r.random()"}, "slot by"),
    ],
    ids=lambda parts: parts["number"] if isinstance(parts, dict) else "",
)
def test_a_file_that_gives_two_models_is_refused_before_any_work(parts, reason, tmp_path):
    with pytest.raises(nfv.InputError, match=f"rent.py: gives another model .*{reason}"):
        nfv.run(SCENARIO, "offline", models=rent(tmp_path, **parts), out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("top", "number"),
    [
        ("seen = {}", "seen.setdefault(x, m.rate[x, 'flow1'].value) / 99"),
        ("from helper import seen", "seen.setdefault(x, m.rate[x, 'flow1'].value) / 99"),
        ("seen = np.zeros(9)", "np.put(seen, x, seen[x] or m.rate[x, 'flow1']()) or seen[x] / 99"),
    ],
)
def test_a_cache_does_not_carry_a_forecast_into_the_true_cost(top, number, tmp_path, monkeypatch):
    (tmp_path / "helper.py").write_text("seen = {}")
    monkeypatch.syspath_prepend(tmp_path)
    models, scenario = rent(tmp_path, top, over="SLOTS", number=number), SCENARIO.first(2)
    result = nfv.run(scenario, "rhc", models=models, forecast="yesterday", lookahead=1)
    counts = result.instances.groupby("slot").instances.sum()
    assert result.summary["costs"]["fee"] == pytest.approx(counts @ scenario.traffic[:, 0] / 99)


def test_a_cache_that_cannot_be_emptied_is_noted():
    seen = {}

    def caching(model):
        model.fee = pyo.Param(model.SLOTS, initialize=lambda m, t: seen.setdefault(t, t))

    (note,) = nfv.run(SCENARIO, "gr", models=[caching], slots=2).summary["notes"]
    assert "caching(): a rule fills a cache" in note


def test_so_is_a_function_with_state_but_not_one_that_only_knows_a_generator():
    generator = random.Random(1)

    def drawing(model):
        model.fee = pyo.Param(initialize=generator.random())

    def knowing(model):
        model.fee = pyo.Param(initialize=generator is not None)

    with pytest.raises(nfv.InputError, match=r"drawing\(\): gives another model each time"):
        nfv.Controller(SCENARIO, models=[drawing])
    controller = nfv.Controller(SCENARIO, "gr", models=[knowing])
    for slot in (1, 2):
        generator.random()
        assert controller.step(rates_in(SCENARIO, slot)).feasible


@pytest.mark.parametrize(("slots", "noted"), [("SLOTS", True), ("HORIZON", False)])
def test_a_floor_for_the_whole_run_is_noted(slots, noted):
    def over_slots(m):
        return sum(m.instances[t, v, i] for t in m.SLOTS for v, i in m.OFFERS) >= 20

    def over_horizon(m):
        return sum(m.instances[t, v, i] for t in m.HORIZON for v, i in m.OFFERS) >= 20

    def floor(model):
        model.floor = pyo.Constraint(rule=over_slots if slots == "SLOTS" else over_horizon)

    notes = nfv.run(SCENARIO, "gr", models=[floor], slots=3).summary["notes"]
    assert any("'floor' has no slot index" in note for note in notes) == noted
    assert not nfv.run(SCENARIO, "offline-lp", models=[floor], slots=3).summary["notes"]


def test_hindsight_is_labelled_in_every_table(tmp_path):
    models, label = [str(FILES / "reserved.py")], "gr (with hindsight)"
    options = Options.of({"models": models})
    (found,) = bench([SCENARIO], ["gr", "offline-lp"], options)
    assert found.results[0].summary["hindsight"] == ["reserved"]
    assert [row["label"] for row in found.rows] == [label, "offline-lp"]
    study = {"scenario": str(PLAIN), "algorithms": ["gr"], "seeds": 1, "ratios": False}
    study = Study(study | {"format": 1, "options": {"models": models}}, tmp_path / "study.toml")
    tables = Sweep(study, tmp_path / "out").finish(jobs=1)
    assert [row["label"] for row in tables.runs + tables.means] == [label, label]


def test_a_checkpoint_holds_each_slots_past_once(tmp_path):
    models, sizes_by_slot = [FILES / "min_up_horizon.py"], {}

    def stop(share, text):
        slot = round(share * LONG.slots)
        files = "controller.json", f"slot-{slot}.json"
        sizes_by_slot[slot] = sum((tmp_path / "checkpoint" / x).stat().st_size for x in files)
        if slot in (9, 11):
            raise KeyboardInterrupt

    for resume in (False, True):
        with pytest.raises(KeyboardInterrupt):
            nfv.run(LONG, "guarded", models=models, out=tmp_path, progress=stop, resume=resume)
    assert sizes_by_slot[9] < 1.5 * sizes_by_slot[3]
    resumed = nfv.run(LONG, "guarded", models=models, out=tmp_path, resume=True)
    assert resumed.tables == nfv.run(LONG, "guarded", models=models).tables


def test_an_algorithms_own_edit_can_look_back_through_the_horizon():
    def never_fewer(model):
        @model.Constraint(model.SLOTS, model.OFFERS)
        def kept(m, t, v, i):
            return t - 1 not in m.HORIZON or m.instances[t, v, i] >= m.instances[t - 1, v, i]

    result = nfv.run(SCENARIO, lambda slot: slot.solve(never_fewer, whole="dive"))
    counts = result.instances.pivot_table("instances", "slot", ["vnf", "datacenter"], fill_value=0)
    assert (np.diff(counts, axis=0) >= 0).all()
