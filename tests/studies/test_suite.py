import json
from collections import Counter
from hashlib import sha256

import pandas as pd
import pytest
from scipy import stats

import nfvpyomo as nfv
from nfvpyomo.cli import main
from nfvpyomo.scenario.suites import FOLDER, suite_scenarios
from nfvpyomo.studies import grid, suite
from nfvpyomo.studies.ratios import Yardstick
from nfvpyomo.studies.report.suite import suite_report
from nfvpyomo.studies.suite import Suite, shipped_rows

# Where solvers break a tie in another way, a rounding may differ, and with it the later slots.
ROUNDED, CONTINUOUS = 0.02, 1e-4
TWO = ["small-1/paper-regular-abilene", "small-1/churn-shifting-abilene"]
RULE = """
from math import ceil

def rule(slot):
    site = slot.scenario.datacenters[0]
    return {(v, site): ceil(rate / slot.capacity[v, site]) for v, rate in slot.demand.items()}

def nothing(slot):
    return {}
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A suite of two scenarios, and a user's file."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(suite, "suite_scenarios", lambda name: TWO)
    (tmp_path / "mine.py").write_text(RULE)
    return tmp_path


@pytest.fixture
def short(folder, monkeypatch):
    """The same, cut to one slot, which the shipped rows don't know."""
    monkeypatch.setattr(grid, "built_in", lambda name: nfv.read_scenario(name).first(1))
    return folder


def tables_of(folder):
    sections = suite_report(folder).sections
    return {table.name: table.records for each in sections for table in each.tables}


def test_a_version_never_changes():
    hashes = {x.stem: sha256(x.read_bytes()).hexdigest()[:16] for x in FOLDER.glob("*.zip")}
    assert hashes == {
        "paper-1": "a889862eea6ef5da",
        "small-1": "54634e7d2ea02652",
        "training-1": "0cc86a56f472b197",
    }
    assert sum(file.stat().st_size for file in FOLDER.iterdir()) < 2e6


def test_the_training_set_stands_apart():
    parts = {
        name: [each.split("/")[1].split("-") for each in suite_scenarios(name)]
        for name in ("small", "paper", "training")
    }
    networks = {name: {each[2] for each in own} for name, own in parts.items()}
    assert not networks["training"] & (networks["small"] | networks["paper"])
    assert len({tuple(each[:2]) for each in parts["small"]}) == 5 * 4


@pytest.mark.parametrize("name", ["small-1", "paper-1"])
def test_every_scenario_has_every_row_and_none_is_below_its_bound(name):
    rows, names = shipped_rows(name), [x.split("/")[1] for x in suite_scenarios(name)]
    assert set(Counter(algorithm for _, algorithm in rows).values()) == {len(names)}
    for scenario in names:
        found = Yardstick.of(row for (own, _), row in rows.items() if own == scenario)
        assert found.error is None and found.bound_from is not None


@pytest.mark.slow
@pytest.mark.parametrize(
    ("algorithm", "tolerance"),
    [("offline-lp", CONTINUOUS), ("orfa", CONTINUOUS), ("coa", ROUNDED), ("dive", ROUNDED)],
)
def test_shipped_rows_come_out_again(algorithm, tolerance):
    name = "balanced-regular-rnp-spot"
    shipped = shipped_rows("small-1")[name, algorithm]["total_cost"]
    assert nfv.run(f"small-1/{name}", algorithm).total_cost == pytest.approx(shipped, rel=tolerance)


@pytest.mark.slow
def test_a_rule_is_ranked_among_the_shipped_rows(folder, capsys):
    with pytest.raises(SystemExit) as stop:
        main(["suite", "small", "--algorithm", "mine.py:rule[label=a_b]", "--out", "s", "--json"])
    tables = json.loads(capsys.readouterr().out)
    assert (stop.value.code, len(list(folder.glob("s/runs/*")))) == (0, 2)
    ratios = pd.read_csv("s/runs.csv").groupby("label")["ratio_to_bound"].apply(list)
    ranking = {row["label"]: row for row in tables["online-ranking"]}
    assert list(ranking) == sorted(ranking, key=lambda label: sum(ratios[label]))
    interval = stats.ttest_rel(ratios["coa"], ratios["a_b"]).confidence_interval()
    middle, margin = ranking["coa"]["all_difference"], ranking["coa"]["all_ci95"]
    assert (middle - margin, middle + margin) == pytest.approx(interval)
    assert "orfa" not in ranking and "orfa" in {x["label"] for x in tables["fractional-ranking"]}
    assert r"a\_b" in (folder / "s/tables/online-by-traffic.tex").read_text()
    assert (folder / "s/figures/online-profile.pdf").exists()
    assert not Suite("small", ["mine.py:rule[label=a_b]"], folder / "s").missing


def test_a_plan_below_a_shipped_bound_is_our_error(short):
    tables = Suite("small", ["mine.py:rule"], short / "s").finish()
    assert "failed" in {run["status"] for run in tables.runs}
    (results, *_) = suite_report(short / "s").sections
    assert "this is a fault of nfvpyomo" in " ".join(results.remarks)
    assert list(tables_of(short / "s")) == ["bounds"]


@pytest.mark.slow
def test_with_a_model_file_nothing_shipped_is_used(short, monkeypatch):
    rows = {key: row for key, row in shipped_rows("small-1").items() if key[1] == "orfa"}
    monkeypatch.setattr(suite, "shipped_rows", lambda name: rows)
    (short / "fee.py").write_text(
        "def extend(model):\n    model.cost(fee)\ndef fee(m, t):\n    return 1.0\n"
    )
    own = ["mine.py:rule", "mine.py:rule[forecast=perfect]", "mine.py:nothing"]
    Suite("small", own, short / "s", {"models": ["fee.py"]}).finish()
    tables, runs = tables_of(short / "s"), json.loads((short / "s/suite.json").read_text())["runs"]
    assert not any(run["shipped"] for run in runs)
    ranked = [[row["label"] for row in tables[f"{x}-ranking"]] for x in ("online", "fractional")]
    assert (ranked, len(tables["future-ranking"])) == ([["mine.py:rule"], ["orfa"]], 1)
    cost = next(run["total_cost"] for run in runs if run["label"] == "orfa")
    ratio = cost / tables["bounds"][0]["fractional_bound"]
    assert tables["fractional-by-regime"][0]["paper_mean"] == pytest.approx(ratio)


def test_a_built_in_algorithm_that_is_named_is_run(folder):
    assert {task.algorithm for task in Suite("small", ["gr"], folder / "s").missing} == {"gr"}


def test_a_misspelt_suite(folder):
    with pytest.raises(nfv.InputError, match="Did you mean 'small'"):
        Suite("smal", [], folder)
