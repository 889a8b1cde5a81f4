"""Seeded properties: writing and reading changes nothing, and damage never gives a traceback."""

import random
from dataclasses import fields, replace

import numpy as np
import pytest
from scenario_damage import outcomes_of_damage
from scenario_samples import CLEAN, FORMAT1, copy_of_clean, refusal

from nfvpyomo.errors import InputError
from nfvpyomo.files import write_csv
from nfvpyomo.scenario import (
    Flow,
    Scenario,
    Stage,
    read_records,
    read_scenario,
    scenario_hash,
    write_scenario,
)

ODD_NAMES = [
    *("NA", "None", "nan", "007", "7", "1,5", "1.234", "1e3", "TRUE", "2024-01-31", "a b", "A_B"),
    *("=1+1", "+x", "-x", "@x", "'=x", "'", '"q"', "a,b", "a;b;c", "a\tb", "a|b", "two\nlines"),
    *(
        "slot",
        "Slot",
        "node",
        "time",
        "vnf",
        "sep=;",
        "#1",
        "<b>R&D_1</b>",
        "$x^",
        "Zürich",
        "東京",
    ),
]


def random_scenario(seed):
    pick, draws = random.Random(seed), np.random.default_rng(seed)

    def numbers(*shape):
        values = 10 ** draws.uniform(-9, 12, shape)
        return np.where(draws.random(shape) < 0.5, values, np.round(values % 99, 3) + 1)

    nodes = tuple(pick.sample(ODD_NAMES, 5))
    datacenters, vnfs = nodes[: pick.randint(1, 4)], tuple(pick.sample(ODD_NAMES, 2))
    flows = tuple(
        Flow(
            name,
            *pick.choices(nodes, k=2),
            pick.random(),
            tuple(Stage(pick.choice(vnfs), ratio) for ratio in numbers(pick.randint(1, 3))),
        )
        for name in pick.sample(ODD_NAMES, pick.randint(1, 4))
    )
    size, slots = len(datacenters), pick.randint(1, 4)
    offered = (draws.random((2, size)) < 0.6) | (np.arange(size) == 0)
    times = tuple(f"2024-02-01T0{hour}:00:00" for hour in range(slots))
    return Scenario(
        pick.choice(ODD_NAMES),
        datacenters,
        vnfs,
        flows,
        nodes,
        *numbers(2, size),
        *numbers(3, 2, size) * offered,
        delays=numbers(len(nodes), size),
        traffic=numbers(slots, len(flows)),
        charge_removal=pick.random() < 0.5,
        slot_run_costs=pick.choice([None, numbers(slots, 2, size) * offered]),
        slot_delay_weights=pick.choice([None, numbers(slots, len(flows))]),
        timestamps=pick.choice([None, times]),
        coordinates=pick.choice([None, draws.uniform(-90, 90, (size, 2))]),
        columns={"flows": {"limit": {flows[0].name: pick.random()}}},
        settings={pick.choice(ODD_NAMES): [1, 2.5, {"deep": pick.choice(ODD_NAMES)}]},
        slot_settings=pick.choice([{}, {"budget": -numbers(slots)}]),
    )


def test_writing_and_reading_changes_nothing(tmp_path):
    for seed in range(40):
        scenario = random_scenario(seed)
        write_scenario(scenario, tmp_path, force=True)
        again = read_scenario(tmp_path)
        for field in fields(Scenario):
            written, read = getattr(scenario, field.name), getattr(again, field.name)
            np.testing.assert_equal(read, written, f"seed {seed}, {field.name}")
        assert scenario_hash(again) == scenario_hash(scenario)


@pytest.mark.slow
def test_a_damaged_folder_gives_a_scenario_or_names_the_file(tmp_path):
    folder = copy_of_clean(tmp_path)
    outcomes = outcomes_of_damage(sorted(folder.iterdir()), lambda: read_scenario(folder), 300)
    assert {type(outcome) for outcome in outcomes} == {Scenario, InputError}
    assert all(str(folder) in str(error) for error in outcomes if isinstance(error, InputError))


def test_a_damaged_workbook_gives_a_scenario_or_names_the_file(tmp_path):
    path = tmp_path / "plan.xlsx"
    path.write_bytes((FORMAT1 / "scenario.xlsx").read_bytes())
    outcomes = outcomes_of_damage([path], lambda: read_scenario(path), 40)
    errors = [str(outcome) for outcome in outcomes if not isinstance(outcome, Scenario)]
    assert errors
    assert all("plan.xlsx" in error for error in errors)


def test_the_hash_follows_the_content_and_not_the_name():
    scenario = read_scenario(CLEAN)
    assert scenario_hash(replace(scenario, name="other")) == scenario_hash(scenario)
    arrays = [f.name for f in fields(Scenario) if isinstance(getattr(scenario, f.name), np.ndarray)]
    others = [replace(scenario, **{name: getattr(scenario, name) / 2}) for name in arrays]
    others += [replace(scenario, charge_removal=False), replace(scenario, settings={})]
    assert len({scenario_hash(other) for other in [scenario, *others]}) == len(others) + 1


def test_writing_needs_force_and_leaves_no_table_of_the_older_scenario(tmp_path):
    folder, tiny = copy_of_clean(tmp_path), read_scenario("tiny")
    (folder / "run_costs.csv").rename(folder / "Run Costs.csv")
    assert "--force" in refusal(write_scenario, tiny, folder)
    assert read_scenario(folder).name == "format 1"
    write_scenario(tiny, folder, force=True)
    assert scenario_hash(read_scenario(folder)) == scenario_hash(tiny)


def test_a_name_like_a_formula_is_written_as_text(tmp_path):
    write_scenario(read_scenario(CLEAN), tmp_path)
    assert "\n'=video," in (tmp_path / "flows.csv").read_text("utf-8")
    assert ",'=video\n" in (tmp_path / "traffic.csv").read_text("utf-8")


def test_records_read_back_as_written(tmp_path):
    rates = [1.234, *np.geomspace(1e-12, 1e15, len(ODD_NAMES) - 1).tolist()]
    write_csv(
        tmp_path / "r.csv", ["flow", "rate", "=Fee"], zip(ODD_NAMES, rates, rates, strict=True)
    )
    records = read_records(tmp_path / "r.csv", ["flow"], ["rate"], other_numbers=True)
    assert records == {"flow": ODD_NAMES, "rate": rates, "=Fee": rates}


@pytest.mark.parametrize(
    ("text", "flows", "rates"),
    [("flow,rate\n", [], []), ("Rate;Flow\r\n0,5;NA\r\n", ["NA"], [0.5])],
)
def test_records_that_are_empty_or_saved_again(tmp_path, text, flows, rates):
    (tmp_path / "r.csv").write_text(text, newline="")
    assert read_records(tmp_path / "r.csv", ["flow"], ["rate"]) == {"flow": flows, "rate": rates}


def test_a_name_like_that_of_a_blank_column_in_pandas(tmp_path):
    tiny = read_scenario("tiny")
    names = ("Unnamed: 1", *tiny.nodes[1:])
    flows = (replace(tiny.flows[0], name="Unnamed: 0"), tiny.flows[1])
    odd = replace(
        tiny, flows=flows, traffic=tiny.traffic[:, :2], nodes=names, datacenters=names[:4]
    )
    write_scenario(odd, tmp_path)
    assert scenario_hash(read_scenario(tmp_path)) == scenario_hash(odd)
