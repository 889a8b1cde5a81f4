"""Small results, benches and studies to report on."""

import csv
import json
from dataclasses import replace
from html.parser import HTMLParser

from nfvpyomo import read_scenario
from nfvpyomo.drawing.style import saved_figure
from nfvpyomo.files import write_csv, write_json

AWKWARD_NAMES = ("<b>R&D_1</b>", "$x^", "=SUM(A1)", "_a$b$")


def awkward_scenario():
    tiny = read_scenario("tiny").first(3)
    renamed = dict(zip(tiny.datacenters, AWKWARD_NAMES, strict=True))
    flows = [
        replace(
            flow,
            source=renamed.get(flow.source, flow.source),
            destination=renamed.get(flow.destination, flow.destination),
        )
        for flow in tiny.flows
    ]
    return replace(
        tiny,
        name="<script>$x^</script>",
        datacenters=AWKWARD_NAMES,
        nodes=tuple(renamed.get(node, node) for node in tiny.nodes),
        flows=tuple(flows),
        coordinates=None,
    )


def write_study(folder, axes, points, figure=None):
    """A point is (the axes' values, algorithm, label, mean ratio or None for a failed one)."""
    folder.mkdir(exist_ok=True)
    study = {"format": 1, "name": "a $tudy", "axes": axes, "figure": figure, "machine": {}}
    write_json(folder / "study.json", study)
    measures = ("total_cost", "ratio_to_bound", "ratio_low", "ratio_high", "seconds")
    header = [*axes, "algorithm", "label", "runs", "failed"]
    header += [f"{name}_{part}" for name in measures for part in ("mean", "ci95")]
    means, runs = [], []
    for values, algorithm, label, ratio in points:
        numbers = [None] * 10
        if ratio is not None:
            numbers = [100 * ratio, 5, ratio, 0.05, ratio - 0.1, 0.04, ratio, 0.05, 2.0, None]
        means.append([*values, algorithm, label, 3, 3 * (ratio is None), *numbers])
        outcome = ("failed", "out of luck") if ratio is None else ("completed", None)
        runs.append([label, *outcome, numbers[0], "offline-lp"])
    write_csv(folder / "table.csv", header, means)
    write_csv(folder / "runs.csv", ["label", "status", "message", "total_cost", "bound_from"], runs)
    return folder


def charts_of(report):
    return {chart.name: chart for section in report.sections for chart in section.charts}


def tables_of(report):
    return {table.name: table for section in report.sections for table in section.tables}


def remarks_of(report):
    return "\n".join(remark for section in report.sections for remark in section.remarks)


def drawn(chart, folder):
    with saved_figure(folder / chart.name, chart.height) as figure:
        chart.draw(figure)
    return figure


def legend_of(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def csv_rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def edit_json(path, change):
    content = json.loads(path.read_text(encoding="utf-8"))
    change(content)
    write_json(path, content)


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.texts, self.links = set(), [], []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [link for name, link in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)
