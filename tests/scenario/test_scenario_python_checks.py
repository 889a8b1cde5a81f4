"""The checks on scenarios and observations that come from Python."""

import unicodedata
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scenario_samples import CLEAN, refusal

from nfvpyomo.scenario import Stage, checked_observation, read_scenario, validate

SCENARIO = read_scenario(CLEAN)
RATES = {"Café": 1.0, "=video": 2.0}


def with_flow(**changes):
    return {"flows": (replace(SCENARIO.flows[0], **changes), SCENARIO.flows[1])}


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"traffic": -SCENARIO.traffic}, "traffic, slot 1, flow 'Café': must be a finite number"),
        ({"traffic": SCENARIO.traffic[:, :1]}, "traffic: has shape (3, 1), and needs (3, 2)"),
        ({"traffic": [[1, 2]]}, "traffic: must be a numpy array"),
        ({"delays": SCENARIO.delays * np.nan}, "delays, node 'Zürich', datacenter 'Zürich'"),
        ({"capacity": SCENARIO.capacity * [[1], [0]]}, "VNF 'None' is offered in no datacenter"),
        ({"vnfs": ("firewall", "firewall")}, "vnfs: 'firewall' occurs 2 times"),
        ({"nodes": SCENARIO.nodes[::-1]}, "nodes: must start with the datacenters"),
        ({"charge_removal": "no"}, "charge_removal: must be True or False"),
        ({"timestamps": SCENARIO.timestamps[::-1]}, "timestamps: must rise in even steps"),
        ({"settings": {"budget": np.inf}}, "settings, 'budget': must be a finite number"),
        ({"slot_settings": {"budget": np.ones(2)}}, "has shape (2,), and needs (3,)"),
        ({"columns": {"flow": {}}}, "'flow' must be one of datacenters, vnfs, flows, chains"),
        ({"columns": {"flows": {"sla": {"x": 1}}}}, "the flows table has no row 'x'"),
        ({"columns": {"flows": {"sla": {"Café": np.nan}}}}, "nan is not text or finite"),
        ({"columns": {"flows": {"Source": {}}}}, "a name that the table does not use"),
        (with_flow(source="Zurich"), "not a node, so has no delays. Did you mean 'Zürich'?"),
        (with_flow(chain=()), "flow 'Café': chain must be a tuple of Stage"),
        (with_flow(chain=(Stage("firewal", 1),)), "Did you mean 'firewall'?"),
        (with_flow(chain=(Stage("firewall", 0),)), "stage 1: ratio must be a finite number above"),
        (with_flow(chain=(Stage("firewall", 1e200),) * 2), "the product of its ratios"),
        (with_flow(delay_weight="1"), "delay_weight must be a finite number, 0 or more, not '1'"),
    ],
)
def test_a_bad_scenario(changes, expected):
    assert expected in refusal(validate, replace(SCENARIO, **changes))


def test_an_observation_overrides_only_what_it_names():
    rates = pd.Series({"=video": 2, unicodedata.normalize("NFD", "Café"): 1})
    seen = checked_observation(
        SCENARIO, 2, rates, {("None", "NA"): 9}, {"=video": 7}, {"budget": 3}
    )
    assert seen.rates.tolist() == [1, 2]
    assert seen.run_costs.tolist() == [[0.3, 0.35, 0.3], [0, 9, 0.4]]
    assert seen.delay_weights.tolist() == [0.05, 7]
    assert seen.settings == {"budget": 3, "tier": "gold"}
    assert SCENARIO.observe(2).run_costs[1, 1] == 0.45


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ({"rates": {"Café": 1}}, "flow '=video' has no rate. Give 0 if it is absent"),
        ({"rates": RATES | {"Cafe": 1}}, "there is no flow 'Cafe'. Did you mean 'Café'?"),
        ({"rates": [1, 2]}, "rates: must be a dict or a pandas Series, not list"),
        *(
            ({"rates": RATES | {"Café": bad}}, "rates, flow 'Café': must be a finite number")
            for bad in (-1, np.nan, np.inf, np.float32("inf"), "1", None, True, 10**400)
        ),
        ({"run_costs": {"firewall": 1}}, "must be a pair (vnf, datacenter)"),
        ({"run_costs": {("None", "Zürich"): 1}}, "VNF 'None' is not on offer in 'Zürich'"),
        ({"delay_weights": {"Café": -1}}, "delay_weights, flow 'Café': must be"),
        ({"settings": {"budgt": 1}}, "there is no setting 'budgt'. Did you mean 'budget'?"),
        ({"settings": {"budget": "1"}}, "settings, 'budget': must be a finite number"),
    ],
)
def test_a_bad_observation(arguments, expected):
    assert expected in refusal(checked_observation, SCENARIO, 1, **{"rates": RATES} | arguments)
