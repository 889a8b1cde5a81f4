"""The kept format-1 scenario, which every later release must read to these values."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scenario_samples import CLEAN, FORMAT1, refusal

from nfvpyomo.scenario import BUILT_IN, Flow, Stage, read_scenario, validate


@pytest.fixture(params=[CLEAN, CLEAN / "scenario.toml", FORMAT1 / "scenario.xlsx"])
def scenario(request):
    return read_scenario(request.param)


def test_the_fixed_tables(scenario):
    assert (scenario.name, scenario.charge_endpoints, scenario.charge_removal) == (
        "format 1",
        False,
        True,
    )
    assert scenario.datacenters == ("Zürich", "NA", "007")
    assert scenario.vnfs == ("firewall", "None")
    chain = (Stage("firewall", 0.9), Stage("None", 0.75), Stage("firewall", 1))
    assert scenario.flows == (
        Flow("Café", "São Paulo", "Zürich", 0.01, chain),
        Flow("=video", "NA", "007", 0.02, (Stage("None", 1.5),)),
    )
    assert scenario.transfer_in.tolist() == [0, 0.0005, 0]
    assert scenario.transfer_out.tolist() == [0.002, 0.0025, 0.003]
    assert scenario.capacity.tolist() == [[1200, 900, 900], [0, 600, 600]]
    assert scenario.run_cost.tolist() == [[0.25, 0.2, 0.2], [0, 0.45, 0.4]]
    assert scenario.deploy_cost.tolist() == [[0.5, 0.4, 0.4], [0, 0.9, 0.8]]
    np.testing.assert_equal(scenario.coordinates, [[47.37, 8.54], [40.71, -74.01], [np.nan] * 2])


def test_delays_keep_their_direction(scenario):
    assert scenario.delays_from("Zürich").tolist() == [0.1, 31.5, 4]
    assert scenario.delays_to("Zürich").tolist() == [0.1, 32, 4]
    assert scenario.delays_to("São Paulo").tolist() == [48, 38.5, 47]


def test_what_changes_by_slot(scenario):
    assert scenario.timestamps[0] == "2024-02-01T22:00:00"
    assert scenario.traffic.tolist() == [[620.5, 0], [12400.25, 310], [1840, 95.5]]
    second, third = scenario.observe(2), scenario.observe(3)
    assert second.run_costs.tolist() == [[0.3, 0.35, 0.3], [0, 0.45, 0.4]]
    assert third.run_costs.tolist() == [[0.25, 0.2, 0.2], [0, 0.45, 0.1]]
    assert second.delay_weights.tolist() == [0.05, 0.02]
    assert second.settings == {"budget": 55.5, "tier": "gold"}
    assert scenario.first(2).observe(3).settings == {"budget": 40, "tier": "gold"}


def test_extra_columns_are_kept_for_model_files(scenario):
    assert scenario.columns["datacenters"] == {"rack_limit": {"Zürich": 12, "NA": 30}}
    images = scenario.columns["vnfs"]["image"]
    assert (images["firewall", "Zürich"], images["firewall", "007"]) == ("fw large", "fw small")


@pytest.mark.parametrize("name", BUILT_IN)
def test_built_in_scenarios_are_valid(name):
    scenario = read_scenario(name)
    validate(scenario)
    assert scenario.name == name


def test_an_unknown_scenario_gets_the_nearest_name():
    assert "Did you mean 'balanced'?" in refusal(read_scenario, "balnced")


def test_the_reference_scenarios_read():
    folders = [path.parent for path in Path(__file__).parents[1].glob("reference/*/scenario.toml")]
    assert folders
    assert [read_scenario(folder).name for folder in folders] == [f.name for f in folders]


def test_reading_a_folder_loads_no_heavy_library():
    heavy = {"pandas", "openpyxl", "networkx", "topohub", "scipy", "charset_normalizer", "pyomo"}
    heavy.add("pydantic")
    code = (
        "import sys; from nfvpyomo.scenario import read_scenario;"
        "read_scenario(sys.argv[1]); print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", code, CLEAN], text=True).split()
    assert "nfvpyomo.scenario" in loaded
    assert not heavy.intersection(loaded)
