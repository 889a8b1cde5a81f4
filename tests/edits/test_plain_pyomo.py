"""Habits from plain Pyomo and Python, which must mean here what they mean there."""

import logging
import pickle
import re
import shutil
import subprocess
import sys
from dataclasses import replace

import pyomo.environ as pyo
import pytest
from cases import ROOT, rates_in
from edit_files import FILES, PLAIN
from oracle import Oracle, solved

import nfvpyomo as nfv
from nfvpyomo.building import source

EXAMPLE = nfv.read_scenario(ROOT / "models/example").first(3)


def relaxed(scenario, *models):
    return nfv.run(scenario, "offline-lp", models=models).total_cost


def by_its_own_name(model):
    model.instance_capacity = pyo.Param(
        model.OFFERS, initialize=lambda m, v, i: m.instance_capacity[v, i] / 2
    )


def by_the_old_one(model):
    old = model.instance_capacity
    model.instance_capacity = pyo.Param(model.OFFERS, initialize=lambda m, v, i: old[v, i] / 2)


def by_assigning(model):
    def halve(m):
        for offer in m.OFFERS:
            m.instance_capacity[offer] = pyo.value(m.instance_capacity[offer]) / 2

    model.halving = pyo.BuildAction(rule=halve)


@pytest.mark.parametrize("edit", [by_its_own_name, by_the_old_one, by_assigning])
@pytest.mark.parametrize("algorithm", ["coa", "guarded", "offline"])
def test_scaling_a_parameter(edit, algorithm):
    same = nfv.run(replace(EXAMPLE, capacity=EXAMPLE.capacity / 2), algorithm)
    assert nfv.run(EXAMPLE, algorithm, models=[edit]).total_cost == pytest.approx(same.total_cost)


def test_routing_shows_the_edited_rates():
    edited = nfv.run(EXAMPLE, "coa", models=[FILES / "half_rate.py"])
    same = nfv.run(replace(EXAMPLE, traffic=EXAMPLE.traffic / 2), "coa")
    assert edited.routing.rate.tolist() == pytest.approx(same.routing.rate.tolist())
    edited.audit(EXAMPLE)


@pytest.mark.parametrize("file", ["rerouting_cost", "link_bandwidth", "data_residency"])
def test_an_instance_can_be_cloned_and_pickled(file):
    models = [ROOT / f"models/{file}.py"]
    instance = nfv.build_instance(EXAMPLE, "offline-lp", models=models)
    for copy in (instance.clone(), pickle.loads(pickle.dumps(instance))):
        assert solved(copy) == pytest.approx(relaxed(EXAMPLE, *models))


def test_a_setting_that_is_a_name_compares_as_one():
    for options in ({}, {"settings": {"down": "dc1"}}):
        result = nfv.run(PLAIN, "coa", models=[FILES / "outage.py"], **options)
        down = options.get("settings", {"down": "dc3"})["down"]
        assert down in set(nfv.run(PLAIN, "coa").instances.datacenter)
        assert down not in set(result.instances.datacenter)


def limit_of(most):
    def extend(model):
        @model.Constraint(model.SLOTS, model.DATACENTERS)
        def limit(m, t, i):
            return sum(m.instances[t, :, i]) <= most

    return extend


def test_a_run_says_what_each_file_did(tmp_path, caplog):
    for name in ("one", "other"):
        (tmp_path / f"{name}.py").write_text(
            "def extend(model):\n"
            "    @model.Constraint(model.SLOTS)\n"
            "    def limit(m, t):\n"
            "        return m.delay_cost[t] <= 99\n"
        )
    models = [tmp_path / "one.py", tmp_path / "other.py", FILES / "other_index.py"]
    with caplog.at_level(logging.INFO, "nfvpyomo"):
        summary = nfv.run(EXAMPLE, "coa", models=models).summary
    assert re.search(r"other.py: 'limit' replaces the one of \S+one.py, which is lost", caplog.text)
    assert "base model's capacity[SLOTS, OFFERS] with capacity[SLOTS, DATACENTERS]" in caplog.text
    assert "The model is solved by column generation." in caplog.text
    done = {(*entry["added"], "|", *entry["replaced"]) for entry in summary["edits"]}
    assert done == {("limit", "|"), ("|", "capacity")}


def test_a_closure_with_other_values_does_not_resume(tmp_path):
    nfv.run(EXAMPLE, "coa", models=[limit_of(4)], out=tmp_path)
    assert nfv.run(EXAMPLE, "coa", models=[limit_of(4)], out=tmp_path, resume=True).total_cost
    with pytest.raises(nfv.InputError, match="have changed: the values that function 1"):
        nfv.run(EXAMPLE, "coa", models=[limit_of(5)], out=tmp_path, resume=True)


class Hoarder:
    """It keeps as many instances as it has ever needed."""

    def __init__(self):
        self.most = {}

    def decide(self, slot):
        for vnf, demand in slot.demand.items():
            offer = next(offer for offer in slot.capacity if offer[0] == vnf)
            self.most[offer] = max(self.most.get(offer, 0), -(-demand // slot.capacity[offer]))
        if max(slot.rates.values()) > 1e5:
            raise ValueError("too much")
        return dict(self.most)


def test_a_failed_step_leaves_an_object_as_it_was():
    disturbed, calm = (nfv.Controller(EXAMPLE, Hoarder()) for _ in range(2))
    for slot in (1, 2, 3):
        rates = rates_in(EXAMPLE, slot)
        with pytest.raises(nfv.InputError, match="too much"):
            disturbed.step(dict.fromkeys(rates, 2e5))
        assert disturbed.step(rates).total_cost == calm.step(rates).total_cost


@pytest.mark.parametrize("most", [4, 5])
@pytest.mark.parametrize("algorithm", ["coa", "gr"])
def test_auto_and_full_repair_alike(algorithm, most):
    scenario = nfv.read_scenario(ROOT / "models/example")
    auto, full = (
        nfv.run(scenario, algorithm, models=[limit_of(most)], formulation=formulation)
        for formulation in ("auto", "full")
    )
    assert auto.tables["instances"] == full.tables["instances"]


def test_copies_of_the_equations_are_no_edit(tmp_path):
    released = (ROOT / "tests/fixtures/format1/new_model.py.txt").read_text(encoding="utf-8")
    renamed = re.sub(r"\binner\b", "middle", source.model_file()).replace("(m: Model", "(m")
    assert renamed != source.model_file()
    for text in (released, renamed):
        (tmp_path / "mine.py").write_text(text, encoding="utf-8")
        summary = nfv.run(EXAMPLE, "coa", models=[tmp_path / "mine.py"]).summary
        assert (summary["edited"], summary["not_audited"]) == ([], [])
        assert summary["total_cost"] == pytest.approx(nfv.run(EXAMPLE, "coa").total_cost)


def test_what_cannot_be_honoured_is_named():
    def with_mine(component):
        return nfv.run(EXAMPLE, "coa", models=[lambda model: setattr(model, "mine", component())])

    with pytest.raises(nfv.InputError, match=r"can't honour the Objective 'mine'.*model.cost"):
        with_mine(lambda: pyo.Objective(expr=0))
    assert "the Suffix 'mine' is not passed" in with_mine(pyo.Suffix).summary["notes"][0]


def headroom(model):
    @model.Constraint(model.SLOTS, model.OFFERS)
    def capacity(m, t, v, i):
        return m.usage[t, v, i] <= 2 * m.instance_capacity[v, i] * m.instances[t, v, i]


def two_at_most(model):
    model.instances = pyo.Var(model.SLOTS, model.OFFERS, bounds=(0, 2))


@pytest.mark.parametrize(
    ("old", "new", "name", "same"),
    [
        ("m.instance_cap", "2 * m.instance_cap", "capacity", headroom),
        ('doc="q:', 'bounds=(0, 2), doc="q:', "instances", two_at_most),
    ],
)
def test_an_edit_of_the_package_itself_counts(old, new, name, same, tmp_path):
    shutil.copytree(ROOT / "nfvpyomo", tmp_path / "nfvpyomo")
    file = tmp_path / "nfvpyomo/model/provisioning.py"
    file.write_text(file.read_text(encoding="utf-8").replace(old, new), encoding="utf-8")
    script = (
        "import sys, nfvpyomo; r = nfvpyomo.run(sys.argv[1], 'offline', slots=3); "
        "print(r.total_cost, *r.summary['edited'])"
    )
    command = [sys.executable, "-c", script, ROOT / "models/example"]
    cost, edited = subprocess.check_output(command, cwd=tmp_path, text=True).split()
    optimum = Oracle(EXAMPLE, [same]).optimum(whole=True)
    assert (float(cost), edited) == (pytest.approx(optimum, rel=2e-4), name)
