"""Duals agree with finite differences, and the derived tables with the plan's own."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from cases import ROOT

import nfvpyomo as nfv
from nfvpyomo import sizes
from nfvpyomo.results.service import service_metrics
from nfvpyomo.studies.report.run import run_report

PLAIN = nfv.read_scenario(ROOT / "tests/reference/plain").first(3)
SITE = "dc3"  # which the unedited plan uses most
STEP = 1e-4


def used(m, t, i):
    return sum(m.usage[t, v, j] for v, j in m.OFFERS if j == i)


def counted(m, t, i):
    return sum(m.instances[t, v, j] for v, j in m.OFFERS if j == i)


def on_routes(m, t, i):
    return sum(m.placed[t, k, 1, i] for k in m.FLOWS if (t, k, 1, i) in m.PLACEMENTS)


# Each takes the room that its row is loosened by.
RULES = {
    "cap": lambda m, t, i, room: counted(m, t, i) <= 7 + room,
    "floor": lambda m, t, i, room: used(m, t, i) >= 1.3 - room,
    "range": lambda m, t, i, room: (0.5 - room, counted(m, t, i), 7 + room),
    "equal": lambda m, t, i, room: used(m, t, i) == 2 + room if i == SITE else pyo.Constraint.Skip,
    "ban": lambda m, t, i, room: (
        on_routes(m, t, i) <= room if i in PLAIN.datacenters[2:] else pyo.Constraint.Skip
    ),
}


def model_file(rule, room=lambda t, i: 0):
    def extend(model):
        model.mine = pyo.Constraint(
            model.SLOTS, model.DATACENTERS, rule=lambda m, t, i: RULES[rule](m, t, i, room(t, i))
        )

    return extend


def slope(result, algorithm, rule, step, where):
    edit = model_file(rule, lambda t, i: step * where(t, i))
    return (nfv.run(PLAIN, algorithm, models=[edit]).total_cost - result.total_cost) / step


@pytest.mark.parametrize("rule", RULES)
def test_duals_of_the_relaxation_are_finite_differences(rule):
    result = nfv.run(PLAIN, "offline-lp", models=[model_file(rule)])
    duals = result.duals["mine"]
    assert result.summary["duals_from"] == ["offline-lp"]
    assert list(duals) == ["slot", "datacenter", "dual", "slack"]
    assert (duals.dual[duals.slack > 0] == 0).all()
    assert rule == "equal" or (duals.dual <= 0).all()
    together = slope(result, "offline-lp", rule, STEP, lambda t, i: True)
    assert duals.dual.sum() == pytest.approx(together, abs=1e-3) != 0
    # Rows that bind together share their worth, so one row alone saves no more than its dual says.
    row = duals.loc[duals.dual.abs().idxmax()]
    alone = slope(result, "offline-lp", rule, STEP, lambda *at: at == (row.slot, row.datacenter))
    assert row.dual <= alone + 1e-3
    assert rule not in ("cap", "range") or alone < 0


@pytest.mark.parametrize("rule", ["floor", "ban"])
def test_duals_of_an_online_run_hold_its_counts_fixed(rule):
    def plenty(slot):
        return dict.fromkeys(slot.capacity, 9)

    result = nfv.run(PLAIN, plenty, models=[model_file(rule)])
    row = result.duals["mine"].query("slot == 2").sort_values("dual").iloc[0]
    alone = slope(result, plenty, rule, STEP, lambda *at: at == (2, row.datacenter))
    assert row.dual == pytest.approx(alone, abs=1e-3)
    assert row.dual < -0.01


def test_a_dual_that_column_generation_cannot_tell_is_left_empty(monkeypatch):
    monkeypatch.setattr(sizes, "SMALL", 0)
    duals = nfv.run(PLAIN, "gr", models=[model_file("ban")]).duals["mine"]
    assert len(duals) == 6
    assert duals.dual.isna().all()


def test_a_large_constraint_lists_only_rows_that_may_be_worth_something(monkeypatch):
    monkeypatch.setattr(sizes, "MOST_LISTED", 1)
    duals = nfv.run(PLAIN, "offline-lp", models=[model_file("cap")]).duals["mine"]
    assert 0 < len(duals) < 12
    assert (duals.dual < 0).all()
    monkeypatch.setattr(sizes, "SMALL", 0)
    assert nfv.run(PLAIN, "gr", models=[model_file("ban")]).duals["mine"].dual.isna().sum() == 6


def test_a_report_says_what_binds_and_what_that_is_worth(tmp_path):
    duals = nfv.run(PLAIN, "offline-lp", models=[model_file("cap")], out=tmp_path).duals["mine"]
    (section,) = (x for x in run_report(tmp_path).sections if x.title == "Constraints")
    (row,) = section.tables[0].records
    dearest = duals.loc[duals.dual.idxmin()]
    assert (row["rows"], row["binding"]) == (12, (duals.slack == 0).sum())
    assert row["sum_of_duals"] == pytest.approx(duals.dual.sum())
    assert row["at"] == f"{dearest.slot}, {dearest.datacenter}"


def test_an_algorithms_records_are_a_table(tmp_path):
    def rule(slot):
        slot.record(queue=slot.number / 2, **({"late": 1} if slot.number == 3 else {}))
        return slot.solve(whole="dive")

    result = nfv.run(PLAIN, rule, models=[model_file("floor")], out=tmp_path)
    assert (tmp_path / "records.csv").read_text() == "slot,queue,late\n1,0.5,\n2,1,\n3,1.5,1\n"
    assert nfv.read_result(tmp_path).records.equals(result.records)
    assert len(result.duals["mine"]) == 12


def test_slacks_expressions_and_blocks_match_the_plan_and_survive_the_folder(tmp_path):
    def extend(model):
        model.busy = pyo.Expression(model.SLOTS, model.DATACENTERS, rule=used)
        model.first = pyo.Expression(model.SLOTS, rule=lambda m, t: on_routes(m, t, SITE))
        model.spent = pyo.Expression(rule=lambda m: sum(m.running_cost[t] for t in m.SLOTS))
        model._hidden = pyo.Expression(model.SLOTS, rule=lambda m, t: t)

        @model.Block(model.SLOTS)
        def site(block, t):
            m = block.model()
            block.most = pyo.Constraint(m.DATACENTERS, rule=lambda _, i: counted(m, t, i) <= 40)

    result = nfv.run(PLAIN, "coa", models=[extend], out=tmp_path)
    assert set(result.expressions) == {"busy", "first", "spent"}
    assert result.expressions["spent"].value.item() == pytest.approx(result.costs.running.sum())
    routing = result.routing
    stages = {flow.name: len(flow.chain) for flow in PLAIN.flows}
    loads = routing[routing.stage <= routing.flow.map(stages)].groupby(["slot", "to"]).rate.sum()
    for slot, site, value in result.expressions["busy"].itertuples(index=False):
        assert value == pytest.approx(loads.get((slot, site), 0))
    for slot, value in result.expressions["first"].itertuples(index=False):
        entering = routing.query("slot == @slot and stage == 1 and to == @SITE")
        rates = dict(zip(PLAIN.flow_names, PLAIN.traffic[slot - 1], strict=True))
        assert value == pytest.approx((entering.rate / entering.flow.map(rates)).sum())
    counts = result.instances.groupby(["slot", "datacenter"]).instances.sum()
    assert len(result.duals["site.most"]) == 3 * len(PLAIN.datacenters)
    for slot, site, dual, slack in result.duals["site.most"].itertuples(index=False):
        assert (dual, slack) == (0, 40 - counts.get((slot, site), 0))
    assert nfv.read_result(tmp_path).own_tables == result.own_tables
    nfv.run(PLAIN, "coa", out=tmp_path, force=True)
    assert not (tmp_path / "duals").exists()


@pytest.mark.parametrize("models", [[], [ROOT / "models/admission.py"]], ids=["plain", "admission"])
def test_delays_and_utilisation_follow_from_the_routing(tmp_path, models):
    settings = {"unserved_price": 1.2} if models else {}
    result = nfv.run(PLAIN, "gr", models=models, settings=settings, out=tmp_path)
    routing, sites = result.routing, PLAIN.datacenters
    table = pd.DataFrame(PLAIN.delays, PLAIN.nodes, sites)
    ends = zip(routing["from"], routing.to, strict=True)
    routing["delay"] = [table.loc[u, w] if w in sites else table.loc[w, u] for u, w in ends]
    routing["delay"] *= routing.rate / routing.groupby(["slot", "flow", "stage"]).rate.transform(
        "sum"
    )
    expected = routing.groupby(["slot", "flow"]).delay.sum()
    delays = pd.read_csv(tmp_path / "flow_delays.csv").set_index(["slot", "flow"]).delay
    assert delays.to_dict() == pytest.approx(expected.to_dict())

    used_capacity = result.utilisation.merge(result.instances)
    size = [
        PLAIN.capacity[PLAIN.vnfs.index(v), sites.index(i)]
        for v, i in used_capacity[["vnf", "datacenter"]].to_numpy()
    ]
    capacity = used_capacity.instances * size
    stages = {flow.name: len(flow.chain) for flow in PLAIN.flows}
    processed = routing.rate[routing.stage <= routing.flow.map(stages)].sum()
    assert (used_capacity.utilisation * capacity).sum() == pytest.approx(processed)
    assert used_capacity.utilisation.max() <= 1 + 1e-6

    metrics = service_metrics(PLAIN, result.tables, result.summary)
    served = routing[routing.stage == 1].groupby(["slot", "flow"]).rate.sum()
    assert metrics["mean_delay"] == pytest.approx(np.average(expected, weights=served))
    tail = (
        served[expected > metrics["p95_delay"] + 1e-9],
        served[expected > metrics["p95_delay"] - 1e-9],
    )
    assert tail[0].sum() <= 0.05 * served.sum() <= tail[1].sum()
    assert metrics["utilisation"] == pytest.approx(processed / capacity.sum())
    assert metrics["unserved"] == pytest.approx(1 - served.sum() / PLAIN.traffic.sum(), abs=1e-9)
    assert (metrics["unserved"] > 0) == bool(models)
    counts = result.instances.pivot_table("instances", "slot", ["vnf", "datacenter"], fill_value=0)
    assert metrics["launches"] == np.diff(counts, axis=0, prepend=0).clip(0).sum()


def test_a_rule_that_looks_back_has_each_slots_own_rows():
    def grown(m, t):
        return counted(m, t, SITE) - (counted(m, t - 1, SITE) if t > 1 else 0)

    def extend(model):
        model.growth = pyo.Expression(model.SLOTS, rule=grown)
        model.ramp = pyo.Constraint(model.SLOTS, rule=lambda m, t: grown(m, t) <= 50)

    result = nfv.run(ROOT / "tests/reference/plain", "gr", models=[extend])
    counts = result.instances.query("datacenter == @SITE").groupby("slot").instances.sum()
    growth = np.diff(counts, prepend=0)
    assert result.expressions["growth"].to_numpy().tolist() == list(map(list, enumerate(growth, 1)))
    assert result.duals["ramp"].slack.tolist() == (50 - growth).tolist()
    assert result.duals["ramp"].slot.tolist() == [1, 2, 3, 4, 5]


def test_pricing_a_plan_again_keeps_the_order_of_its_variables():
    tiny, models = nfv.read_scenario("tiny").first(3), [ROOT / "models/rerouting_cost.py"]
    controller = nfv.Controller(tiny, models=models)
    steps = [controller.step(dict(zip(tiny.flow_names, x, strict=True))) for x in tiny.traffic]
    online = pd.concat(step.variables["shifted"] for step in steps[1:]).iloc[:, :4]
    replayed = nfv.run(tiny, models=models).variables["shifted"].iloc[:, :4]
    assert len(online) > 6
    assert replayed.values.tolist() == online.values.tolist()
