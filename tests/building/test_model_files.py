from dataclasses import replace
from itertools import chain

import numpy as np
import pyomo.environ as pyo
import pytest
from cases import ROOT, random_scenario

import nfvpyomo as nfv
from nfvpyomo.building import source

EXAMPLE = nfv.read_scenario(ROOT / "models/example")


def per_datacenter(result):
    return result.instances.groupby(["slot", "datacenter"]).instances.sum()


def launches(result):
    table = result.instances.pivot_table("instances", "slot", ["vnf", "datacenter"], fill_value=0)
    return table.diff().fillna(table).clip(lower=0).T.groupby("datacenter").sum().to_numpy()


def delay_of(result, flow):
    hops = result.routing[result.routing.flow == flow]
    ends = zip(hops["from"], hops["to"], strict=True)
    pairs = [(a, b) if b in EXAMPLE.datacenters else (b, a) for a, b in ends]
    delays = [EXAMPLE.delays_from(a)[EXAMPLE.datacenters.index(b)] for a, b in pairs]
    shares = hops.rate / hops.groupby(["slot", "stage"]).rate.transform("sum")
    return (shares * delays).groupby(hops.slot).sum()


def between_datacenters(result):
    hops = result.routing
    last = hops.groupby("flow").stage.transform("max")
    inner = hops[(hops.stage > 1) & (hops.stage < last) & (hops["from"] != hops["to"])]
    return inner.groupby(["slot", "from", "to"]).rate.sum()


def carbon(result):
    intensity = EXAMPLE.columns["datacenters"]["carbon_intensity"]
    prices = EXAMPLE.slot_settings["carbon_price"]
    return sum(prices[t - 1] * intensity[i] * q for t, _, i, q in result.tables["instances"])


def closed_late(model):
    @model.Constraint(model.SLOTS, model.VNFS)
    def closed(m, t, v):
        return m.instances[t, v, "Frankfurt"] == 0 if t > 3 else True


def few_launches(model):
    @model.Constraint(model.SLOTS, model.DATACENTERS)
    def launch_limit(m, t, i):
        return sum(m.launches[t, v, i] for v in m.VNFS) <= 2


# What each edit demands of a plan.
EDITS = {
    "datacenter_limit": lambda r: per_datacenter(r).max() <= 4,
    "delay_bound": lambda r: delay_of(r, "flow1").max() <= 7 + 1e-6,
    "link_bandwidth": lambda r: between_datacenters(r).max() <= 500 + 1e-4,
    "carbon_price": lambda r: r.summary["costs"]["carbon"] == pytest.approx(carbon(r)),
    "data_residency": lambda r: "London" not in set(r.routing.query("flow == 'flow1'").to),
    "quadratic_regularizer": lambda r: r.summary["edited"] == ["regularizer"],
    closed_late: lambda r: r.instances.query("datacenter == 'Frankfurt'").slot.max() == 3,
    few_launches: lambda r: launches(r).max() == 2,
}


def agreeing(scenario, algorithm, models):
    fast, full = (
        nfv.run(scenario, algorithm, models=models, formulation=f) for f in ("auto", "full")
    )
    assert fast.total_cost == pytest.approx(full.total_cost, rel=1e-4)
    return fast


def test_every_shipped_file_is_tested():
    shipped = {path.stem for path in (ROOT / "models").glob("*.py")}
    elsewhere = {"sticky_rounding", "min_run_time", "boot_delay", "rerouting_cost"}
    elsewhere |= {"admission", "link_capacity", "machine_sizes", "outages", "spare_capacity"}
    elsewhere |= {"grid_carbon", "queueing_delay", "lyapunov", "my_orfa"}
    assert shipped - elsewhere == {name for name in EDITS if isinstance(name, str)}


@pytest.mark.parametrize("edit", EDITS, ids=lambda edit: getattr(edit, "__name__", edit))
def test_an_edit_holds_in_every_problem(edit):
    models = [edit if callable(edit) else ROOT / f"models/{edit}.py"]
    satisfied = EDITS[edit]
    relaxed, orfa = agreeing(EXAMPLE, "offline-lp", models), agreeing(EXAMPLE, "orfa", models)
    assert orfa.summary["index_sets"] == "working"
    assert not orfa.summary["notes"]
    for algorithm in ("coa", "guarded"):
        result = nfv.run(EXAMPLE, algorithm, models=models)
        assert satisfied(result)
        assert result.total_cost >= relaxed.total_cost
    costs = orfa.total_cost, nfv.run(EXAMPLE, "orfa").total_cost
    assert costs[0] != pytest.approx(costs[1], rel=1e-4)


@pytest.mark.parametrize("seed", range(8))
def test_random_linear_edits(seed):
    scenario, rng = random_scenario(seed, datacenters=6), np.random.default_rng(seed)
    offers = [(scenario.vnfs[v], scenario.datacenters[i]) for v, i in np.argwhere(scenario.offered)]
    weights, tolls = ({o: rng.uniform(0, 1) * (o[1] < "dc3") for o in offers} for _ in range(2))
    cap, longest = rng.uniform(1, 2), rng.uniform(45, 60)

    def extend(model):
        @model.Constraint(model.SLOTS)
        def budget(m, t):
            return sum(weights[o] * m.instances[t, o] for o in offers) <= cap

        @model.Constraint(model.SLOTS, model.FLOWS)
        def mixed(m, t, k):
            return m.delay[t, k] + 2 * m.transfer[t, k] <= longest

        @model.cost
        def toll(m, t):
            return sum((tolls[o] - 0.3) / 300 * m.usage[t, o] for o in offers)

    for algorithm in ("offline-lp", "orfa"):
        assert agreeing(scenario, algorithm, [extend]).summary["index_sets"] == "working"
    counts = nfv.run(scenario, "coa", models=[extend]).tables["instances"]
    for slot in range(1, 5):
        assert sum(weights[v, i] * q for t, v, i, q in counts if t == slot) <= cap + 1e-6


def test_repairs_are_counted_and_irr_gets_none():
    limit = [ROOT / "models/datacenter_limit.py"]
    assert nfv.run(EXAMPLE, "gr", models=limit).summary["repaired_slots"] > 0
    assert nfv.run(EXAMPLE, "irr", models=limit).summary["repaired_slots"] == 0


@pytest.mark.parametrize("formulation", ["auto", "full"])
@pytest.mark.parametrize("algorithm", ["orfa", "coa", "dive", "offline", "offline-lp"])
def test_an_infeasible_slot_names_its_constraints(algorithm, formulation):
    def none_late(model):
        @model.Constraint(model.SLOTS)
        def no_ids(m, t):
            return sum(m.instances[t, "ids", i] for i in m.DATACENTERS) <= 0 if t == 3 else True

    with pytest.raises(nfv.InfeasibleError, match=r"no_ids\[3\] falls short by \d") as raised:
        nfv.run(EXAMPLE, algorithm, models=[none_late], formulation=formulation)
    assert raised.value.result.summary["slots_done"] == (0 if "offline" in algorithm else 2)


def test_a_small_case_with_integer_variables_gets_the_full_sets():
    def opening_fee(model):
        model.open = pyo.Var(model.SLOTS, model.DATACENTERS, within=pyo.Binary)

        @model.Constraint(model.SLOTS, model.OFFERS)
        def only_if_open(m, t, v, i):
            return m.instances[t, v, i] <= 10 * m.open[t, i]

        @model.cost
        def fee(m, t):
            return 5 * sum(m.open[t, i] for i in m.DATACENTERS)

    for algorithm in ("coa", "dive", "offline"):
        result = nfv.run(EXAMPLE, algorithm, models=[opening_fee], slots=2)
        assert result.summary["costs"]["fee"] == pytest.approx(5 * len(per_datacenter(result)))
        assert "it has integer variables" in result.summary["methods"][0]


@pytest.mark.parametrize("whole_site", [False, True])
def test_a_convex_edit_works_in_every_algorithm(whole_site):
    def congestion(model):
        @model.cost
        def crowding(m, t):
            by_site = [[m.usage[t, v, i] for v in m.VNFS] for i in m.DATACENTERS]
            loads = map(sum, by_site) if whole_site else chain(*by_site)
            return 1e-6 * sum(load**2 for load in loads)

    scenario = EXAMPLE.first(2)
    assert agreeing(scenario, "orfa", [congestion]).summary["costs"]["crowding"] > 0
    relaxed = agreeing(scenario, "offline-lp", [congestion]).total_cost
    optimum = nfv.run(scenario, "offline", models=[congestion])
    assert (optimum.status, relaxed <= optimum.total_cost) == ("optimal", True)
    for algorithm in ("coa", "guarded", "rhc"):
        result = nfv.run(scenario, algorithm, models=[congestion])
        assert result.total_cost >= optimum.lower_bound


def test_a_concave_cost_gets_a_local_optimum_but_no_bound():
    def discount(model):
        @model.cost
        def volume(m, t):
            return 0.1 * sum(pyo.log(1 + m.instances[t, v, i]) for v, i in m.OFFERS)

    assert nfv.run(EXAMPLE, "coa", models=[discount], slots=2).summary["costs"]["volume"] > 0
    with pytest.raises(nfv.InputError, match=r"can't be proven convex.*volume_cost"):
        nfv.run(EXAMPLE, "offline-lp", models=[discount])


def test_replacing_and_dropping_by_name():
    def headroom(model):
        @model.Constraint(model.SLOTS, model.OFFERS)
        def capacity(m, t, v, i):
            return m.usage[t, v, i] <= 0.5 * m.instance_capacity[v, i] * m.instances[t, v, i]

    def free_launches(model):
        model.del_component("deployment_cost")

    def deactivated(model):
        model.launching.deactivate()

    for edit, same in (
        (deactivated, replace(EXAMPLE, deploy_cost=EXAMPLE.deploy_cost * 0)),
        (headroom, replace(EXAMPLE, capacity=EXAMPLE.capacity / 2)),
        (free_launches, replace(EXAMPLE, deploy_cost=EXAMPLE.deploy_cost * 0)),
    ):
        edited = agreeing(EXAMPLE, "offline-lp", [edit]).total_cost
        assert edited == pytest.approx(nfv.run(same, "offline-lp").total_cost)


def test_an_edit_may_use_blocks():
    def in_blocks(model):
        @model.Block(model.SLOTS, model.DATACENTERS)
        def site(block, t, i):
            running = sum(block.model().instances[t, v, i] for v in EXAMPLE.vnfs)
            block.room = pyo.Var(bounds=(0, 4))
            block.limit = pyo.Constraint(expr=running <= block.room)

    plain = nfv.run(EXAMPLE, "orfa", models=ROOT / "models/datacenter_limit.py").total_cost
    assert agreeing(EXAMPLE, "orfa", [in_blocks]).total_cost == pytest.approx(plain, rel=1e-5)


def test_the_written_out_model_is_the_model(tmp_path):
    file = tmp_path / "mine.py"
    file.write_text(source.model_file(), encoding="utf-8")
    for algorithm in ("coa", "offline-lp"):
        own, usual = nfv.run(EXAMPLE, algorithm, models=[file]), nfv.run(EXAMPLE, algorithm)
        assert (own.tables, own.summary["edited"]) == (usual.tables, [])
    doubled = source.model_file().replace("(first + inner + last)", "2 * (first + inner + last)")
    file.write_text(doubled, encoding="utf-8")
    edited = nfv.run(EXAMPLE, "offline-lp", models=[file])
    same = nfv.run(replace(EXAMPLE, delays=2 * EXAMPLE.delays), "offline-lp")
    assert edited.total_cost == pytest.approx(same.total_cost)
    assert (edited.summary["edited"], edited.summary["index_sets"]) == (
        ["delay_definition"],
        "working",
    )


@pytest.mark.parametrize(
    ("body", "complaint"),
    [
        ("model.x = 1 / 0", "line 2: ZeroDivisionError"),
        ("model.x = (", "line 2: SyntaxError"),
        ("model.del_component('capacty')", "line 2: .*Did you mean 'capacity'"),
        ("model.instances.setub(3)", "line 2: .*would do nothing"),
        ("model.p = model.column('flows', 'max_dely')", "line 2: .*Did you mean 'max_delay'"),
        ("@model.Constraint(model.SLOTS)\n    def c(m, t):\n        return m.nothing", "line 4"),
    ],
)
def test_an_error_shows_the_users_file_and_line(body, complaint, tmp_path):
    (tmp_path / "broken.py").write_text(f"def extend(model):\n    {body}\n")
    with pytest.raises(nfv.InputError, match=f"broken.py, {complaint}"):
        nfv.run(EXAMPLE, "coa", models=[tmp_path / "broken.py"])


@pytest.mark.parametrize("written", ["n < 4", "n > 0", "n - 4", "4", "inequality(0, n, 4, True)"])
def test_a_rule_that_is_strict_or_compares_nothing_is_told_how_to_compare(written, tmp_path):
    (tmp_path / "broken.py").write_text(
        "from pyomo.core import inequality\n"
        "def extend(model):\n"
        "    @model.Constraint(model.SLOTS)\n"
        "    def room(m, t):\n"
        "        n = sum(m.instances[t, :, :])\n"
        f"        return {written}\n"
    )
    with pytest.raises(nfv.InputError, match="line 3: the rule of 'room' must compare by <=, >="):
        nfv.run(EXAMPLE, "coa", models=[tmp_path / "broken.py"])


def test_a_setting_that_nothing_reads_is_refused():
    with pytest.raises(nfv.InputError, match="Did you mean 'max_instances'"):
        nfv.run(EXAMPLE, models=ROOT / "models/datacenter_limit.py", settings={"max_instance": 3})


def test_a_shadow_price_is_what_more_capacity_saves():
    def with_extra(amount):
        def extend(model):
            @model.Constraint(model.SLOTS, model.OFFERS)
            def capacity(m, t, v, i):
                extra = amount * ((t, v, i) == (3, "ids", "Frankfurt"))
                return m.usage[t, v, i] <= m.instance_capacity[v, i] * m.instances[t, v, i] + extra

        return nfv.run(EXAMPLE, "offline-lp", models=[extend]).total_cost

    prices = nfv.run(EXAMPLE, "offline-lp").prices.set_index(["slot", "vnf", "datacenter"]).price
    assert prices[3, "ids", "Frankfurt"] == pytest.approx(with_extra(0) - with_extra(1), rel=1e-4)


def test_a_model_file_can_read_the_ends_of_a_flow():
    def extend(model):
        model.start = model.column("flows", "source")
        model.end = model.column("flows", "destination")

    scenario = nfv.read_scenario("tiny")
    instance = nfv.build_instance(scenario, "offline-lp", slots=1, models=[extend])
    for flow in scenario.flows:
        assert (instance.start[flow.name], instance.end[flow.name]) == (
            flow.source,
            flow.destination,
        )


def test_two_inequalities_that_make_an_equation_do_not_trip_ipopt():
    """In slot 1 a minimum run time says instances >= launches, and the base model the reverse."""
    files = {"models": [ROOT / "models/min_run_time.py"]}
    result = nfv.run(ROOT / "models/three-cities", "orfa", **files)
    assert result.summary["retries"] == []
    by_tangents = nfv.run(ROOT / "models/three-cities", "orfa", nlp_solver="highs", **files)
    assert result.total_cost == pytest.approx(by_tangents.total_cost, rel=1e-4)
