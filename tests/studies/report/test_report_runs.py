import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.text import Text
from report_samples import (
    AWKWARD_NAMES,
    Page,
    awkward_scenario,
    charts_of,
    csv_rows,
    drawn,
    edit_json,
    legend_of,
    remarks_of,
    tables_of,
)

import nfvpyomo as nfv
from nfvpyomo.studies.report import write_report
from nfvpyomo.studies.report.run import run_report


@pytest.fixture(scope="module")
def result():
    return nfv.run(awkward_scenario(), "gr")


@pytest.fixture(scope="module")
def reported(result, tmp_path_factory):
    folder = tmp_path_factory.mktemp("reported")
    result.write(folder)
    assert write_report(folder) == folder / "report.html"
    return folder


@pytest.fixture
def folder(result, tmp_path):
    result.write(tmp_path / "run")
    return tmp_path / "run"


def test_every_figure_is_a_png_and_a_pdf_without_type_3_fonts(reported):
    for name in ("costs", "capacity", "instances", "map"):
        assert (reported / f"figures/{name}.png").read_bytes().startswith(b"\x89PNG")
        pdf = (reported / f"figures/{name}.pdf").read_bytes()
        assert b"/CIDFontType2" in pdf and b"/Type3" not in pdf


def test_the_page_stands_alone_and_shows_names_as_typed(reported):
    page = Page(reported / "report.html")
    assert len(page.links) == len(list(reported.glob("figures/*.png"))) > 0
    assert all(link.startswith("data:image/png") for link in page.links)
    assert not page.tags & {"b", "script", "link"}
    assert {*AWKWARD_NAMES, "gr on <script>$x^</script>"} <= set(page.texts)


def test_tables_keep_names_as_text(reported):
    latex = (reported / "tables/datacenters.tex").read_text(encoding="utf-8")
    assert r"\textless{}b\textgreater{}R\&D\_1\textless{}/b\textgreater{} &" in latex
    assert r"\$x\textasciicircum{} &" in latex
    names = {row["datacenter"] for row in csv_rows(reported / "tables/datacenters.csv")}
    assert names == {"<b>R&D_1</b>", "$x^", "'=SUM(A1)", "_a$b$"}


def test_figures_show_names_as_typed(folder):
    figure = drawn(charts_of(run_report(folder))["map"], folder)
    texts = [text for text in figure.findobj(Text) if text.get_text() in AWKWARD_NAMES]
    assert len(texts) == 4 and not any(text.get_parse_math() for text in texts)


@pytest.mark.skipif(not shutil.which("pdftotext"), reason="needs poppler")
def test_a_pdf_holds_the_names_as_typed(reported):
    text = subprocess.check_output(["pdftotext", reported / "figures/map.pdf", "-"], text=True)
    assert all(name in text for name in AWKWARD_NAMES)


def test_the_costs_table_adds_up_to_the_result(reported, result):
    amounts = {row["cost"]: float(row["amount"]) for row in csv_rows(reported / "tables/costs.csv")}
    assert amounts == pytest.approx(result.summary["costs"] | {"total": result.total_cost})


def test_demand_is_what_the_routing_carries_and_capacity_what_the_instances_have(folder, result):
    figure = drawn(charts_of(run_report(folder))["capacity"], folder)
    scenario = result.scenario
    chains = {flow.name: [stage.vnf for stage in flow.chain] for flow in scenario.flows}
    for v, (vnf, axes) in enumerate(zip(scenario.vnfs, figure.axes, strict=True)):
        demand, capacity = np.zeros(3), np.zeros(3)
        for slot, flow, stage, _, _, rate in result.tables["routing"]:
            demand[slot - 1] += rate * (chains[flow][stage - 1 : stage] == [vnf])
        for slot, name, datacenter, count in result.tables["instances"]:
            size = scenario.capacity[v, scenario.datacenters.index(datacenter)]
            capacity[slot - 1] += size * count * (name == vnf)
        assert axes.patches[0].get_data().values == pytest.approx(demand)
        assert axes.patches[1].get_data().values == pytest.approx(capacity)


def test_each_row_of_the_heat_map_is_its_datacenters(folder, result):
    axes = drawn(charts_of(run_report(folder))["instances"], folder).axes[0]
    cells = axes.collections[0].get_array().filled(0)
    shown = {
        (label.get_text(), slot): count
        for label, row in zip(axes.get_yticklabels(), cells, strict=True)
        for slot, count in enumerate(row, 1)
        if count
    }
    assert shown == result.instances.groupby(["datacenter", "slot"]).instances.sum().to_dict()


def test_a_cost_from_a_model_file_is_drawn_and_counted(result, tmp_path):
    costs = [(*row, -1.5) for row in result.tables["costs"]]
    names = (*result.cost_names, "_rebate$")
    replace(result, tables=result.tables | {"costs": costs}, cost_names=names).write(tmp_path)
    report = run_report(tmp_path)
    assert legend_of(drawn(charts_of(report)["costs"], tmp_path)) == ["total", *names]
    assert tables_of(report)["costs"].records[-1]["amount"] == pytest.approx(
        result.total_cost - 4.5
    )


def test_a_partial_result_has_no_total(result, tmp_path):
    tables = {name: [r for r in rows if r[0] <= 2] for name, rows in result.tables.items()}
    tables["costs"] = tables["costs"][1:]
    summary = result.summary | {"status": "failed", "slots_done": 2, "total_cost": None}
    replace(result, summary=summary, tables=tables).write(tmp_path)
    report = run_report(tmp_path)
    assert "2 of 3 slots were decided" in remarks_of(report)
    assert tables_of(report)["costs"].rows[-1][0] == "sum over 1 slots"
    figure = drawn(charts_of(report)["costs"], tmp_path)
    assert np.isnan(figure.axes[0].lines[0].get_ydata()).tolist() == [True, False]
    assert "infeasible" in legend_of(figure)
    assert charts_of(report)["map"].caption.startswith("Slot 2, the busiest feasible one")


def test_a_result_without_slots_gets_a_page_that_says_so(result, tmp_path):
    summary = result.summary | {"status": "no_solution", "slots_done": 0, "total_cost": None}
    replace(result, summary=summary, tables={name: [] for name in result.tables}).write(tmp_path)
    page = Page(write_report(tmp_path))
    assert {"no_solution", "0 of 3 slots were decided."} <= set(page.texts) and not page.links


def test_a_result_without_its_inputs_keeps_what_can_be_drawn(folder):
    shutil.rmtree(folder / "inputs")
    report = run_report(folder)
    names = set(charts_of(report))
    assert {"costs", "instances"} <= names and not {"capacity", "map"} & names
    assert "no inputs/" in remarks_of(report)


@pytest.mark.parametrize(
    ("file", "row", "message"),
    [
        ("instances.csv", "1,nowhere,$x^,1", "instances.csv: the VNF 'nowhere' is not in"),
        ("costs.csv", "9,1,1,1,1", "costs.csv: has a slot 9, outside 1 to 3"),
        ("costs.csv", "1,1,1,1,1", "costs.csv: has slot 1 twice"),
    ],
)
def test_a_damaged_table_is_named(folder, file, row, message):
    with (folder / file).open("a") as table:
        table.write(row + "\n")
    with pytest.raises(nfv.InputError, match=message):
        write_report(folder)
    assert not (folder / "report.html").exists()


def test_a_damaged_summary_is_named(folder):
    edit_json(folder / "summary.json", lambda summary: summary.update(seconds="soon"))
    with pytest.raises(nfv.InputError, match=r"summary\.json, 'seconds': can't be 'soon'"):
        write_report(folder)


def test_other_folders_are_refused(tmp_path):
    with pytest.raises(nfv.InputError, match=r"has none of study\.json"):
        write_report(tmp_path)
    with pytest.raises(nfv.InputError, match="is not a folder"):
        write_report(tmp_path / "absent")
