import json
import shutil
import subprocess
import sys

import pytest
from report_samples import Page, charts_of, csv_rows, drawn, edit_json, tables_of

from nfvpyomo import InputError
from nfvpyomo.cli import main
from nfvpyomo.studies.report.bench import bench_report


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bench")
    command = "bench tiny --slots 2 --algorithm gr,irr,rhc --forecast perfect"
    with pytest.raises(SystemExit) as stop:
        main([*command.split(), "--out", str(folder)])
    assert stop.value.code == 0
    return folder


def test_bench_writes_the_report_and_no_comparison(bench):
    texts = Page(bench / "report.html").texts
    assert {"rhc (sees the future)", "÷ bound (offline-lp)", "infeasible"} <= set(texts)
    assert not (bench / "solves.csv").exists()
    totals = [
        [row["total_cost"] for row in csv_rows(bench / name)]
        for name in ("bench.csv", "tables/algorithms.csv")
    ]
    assert totals[0] == totals[1]


def test_an_unproven_ratio_is_drawn_as_an_interval(bench, tmp_path):
    gr = json.loads((bench / "bench.json").read_text())["runs"][0]
    figure = drawn(charts_of(bench_report(bench))["ratios"], tmp_path)
    assert gr["ratio_low"] < gr["ratio_high"]
    assert list(figure.axes[0].lines[1].get_xdata()) == [gr["ratio_low"], gr["ratio_high"]]
    assert figure.get_supxlabel().startswith("Lower bound: offline-lp.")
    assert "rhc\n(sees the future)" in [
        text.get_text() for text in figure.axes[0].get_yticklabels()
    ]


def test_a_negative_cost_stacks_to_the_left(bench, tmp_path):
    shutil.copy(bench / "bench.json", tmp_path)
    edit_json(tmp_path / "bench.json", lambda b: b["runs"][0]["costs"].update(rebate=-2.0))
    report = bench_report(tmp_path)
    rebate = drawn(charts_of(report)["costs"], tmp_path).axes[0].patches[-1]
    assert (rebate.get_x(), rebate.get_width()) == (0, -2)
    assert "rebate" in tables_of(report)["algorithms"].header


def test_a_damaged_bench_is_explained(bench, tmp_path):
    shutil.copy(bench / "bench.json", tmp_path)
    edit_json(tmp_path / "bench.json", lambda summary: summary["runs"][1].pop("costs"))
    with pytest.raises(InputError, match=r"bench\.json, 'runs', entry 2: has no 'costs'"):
        bench_report(tmp_path)


def test_the_command_prints_the_page_or_exits_with_2(bench, tmp_path, capsys):
    shutil.copy(bench / "bench.json", tmp_path)
    for folder, status in ((tmp_path, 0), (tmp_path / "absent", 2)):
        with pytest.raises(SystemExit) as stop:
            main(["report", str(folder)])
        assert stop.value.code == status
    assert capsys.readouterr().out == f"{tmp_path / 'report.html'}\n"


def test_the_command_line_starts_without_the_plotting_library():
    code = "import sys, nfvpyomo.cli; print('matplotlib' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"


def test_the_excess_adds_up_to_the_difference_from_the_offline_plan(bench, tmp_path):
    report, runs = bench_report(bench), json.loads((bench / "bench.json").read_text())["runs"]
    gr, offline = runs[0], runs[-1]
    total, running, *_ = drawn(charts_of(report)["excess"], tmp_path).axes
    assert total.lines[1].get_ydata()[-1] == pytest.approx(gr["total_cost"] - offline["total_cost"])
    first = [
        float(csv_rows(bench / x["folder"] / "costs.csv")[0]["running"]) for x in (gr, offline)
    ]
    assert running.lines[1].get_ydata()[0] == pytest.approx(first[0] - first[1])
    assert [row[0] for row in tables_of(report)["excess"].rows] == ["gr", "rhc (sees the future)"]
