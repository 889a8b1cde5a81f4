from dataclasses import replace

import numpy as np
import pytest
from cases import REFERENCE, reference

import nfvpyomo as nfv

each_case = pytest.mark.parametrize("folder", REFERENCE, ids=lambda folder: folder.name)


@each_case
@pytest.mark.parametrize("formulation", ["auto", "full"])
@pytest.mark.parametrize("algorithm", ["offline", "offline-lp", "orfa"])
def test_matches_independent_values(folder, formulation, algorithm):
    scenario, expected = reference(folder)
    result = nfv.run(scenario, algorithm, formulation=formulation)
    assert result.total_cost == pytest.approx(expected[algorithm], rel=1e-4)
    assert result.summary["index_sets"] == {"auto": "working", "full": "full"}[formulation]
    if algorithm == "orfa":
        objectives = pytest.approx(expected["orfa_objectives"], rel=1e-4, abs=1e-5)
        assert result.summary["orfa_objectives"] == objectives
    else:
        assert result.status == "optimal"
        assert result.lower_bound <= expected[algorithm] * (1 + 1e-6)


@each_case
def test_rhc_that_sees_everything_is_offline(folder):
    scenario, expected = reference(folder)
    result = nfv.run(scenario, "rhc", lookahead=scenario.slots, forecast="perfect")
    assert result.total_cost == pytest.approx(expected["offline"], rel=1e-5)
    assert result.summary["label"] == "rhc (sees the future)"


def test_figure_1():
    """Room for one instance, of rate 4, in datacenter 1 sends a third of the flow through it."""

    def one_instance(model):
        model.room = model.Constraint(model.SLOTS)(lambda m, t: m.instances[t, "1", "dc1"] <= 1)

    capacity = np.array([[4.0, 4, 0], [0, 0, 6]])
    scenario = nfv.Scenario(
        name="figure 1",
        datacenters=("dc1", "dc2", "dc3"),
        vnfs=("1", "2"),
        flows=(nfv.Flow("flow", "s", "z", 0.0, (nfv.Stage("1", 0.5), nfv.Stage("2", 1.0))),),
        nodes=("dc1", "dc2", "dc3", "s", "z"),
        transfer_in=np.zeros(3),
        transfer_out=np.array([0.1, 0.2, 0.3]),
        capacity=capacity,
        run_cost=np.array([[1.0, 2, 0], [0, 0, 1]]),
        deploy_cost=np.zeros((2, 3)),
        delays=np.ones((5, 3)),
        traffic=np.array([[12.0]]),
    )
    result = nfv.run(scenario, "offline", models=[one_instance])
    rates = result.routing.set_index(["stage", "from", "to"]).rate.to_dict()
    assert rates == pytest.approx(
        {
            (1, "s", "dc1"): 4,
            (1, "s", "dc2"): 8,
            (2, "dc1", "dc3"): 2,
            (2, "dc2", "dc3"): 4,
            (3, "dc3", "z"): 6,
        }
    )
    assert result.summary["costs"]["transfer"] == pytest.approx(0.2 + 0.8 + 1.8)
    inner = nfv.run(replace(scenario, charge_endpoints=False), "offline", models=[one_instance])
    assert inner.summary["costs"]["transfer"] == pytest.approx(0.2 + 0.8)
