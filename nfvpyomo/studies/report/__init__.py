"""Figures, tables and one page, for the folder of a run, a bench or a study."""

from base64 import b64encode
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from nfvpyomo.drawing.style import saved_figure
from nfvpyomo.files import write_atomically, write_records, writing
from nfvpyomo.results.kept import description_in, remove_report
from nfvpyomo.studies.report.bench import bench_report
from nfvpyomo.studies.report.run import run_report
from nfvpyomo.studies.report.study import study_report
from nfvpyomo.studies.report.suite import holds_suite, suite_report

_KINDS = {"study.json": study_report, "bench.json": bench_report, "summary.json": run_report}
_TEMPLATES = Environment(
    loader=PackageLoader(__name__, "."),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


def write_report(folder: str | Path) -> Path:
    """Write figures/, tables/ and report.html in the folder. Returns the page's path."""
    folder, pictures = Path(folder), {}
    kind = _KINDS[description_in(folder).name]
    with writing(folder, join=True):
        report = (suite_report if kind is study_report and holds_suite(folder) else kind)(folder)
        remove_report(folder)
        for section in report.sections:
            for table in section.tables:
                write_records(folder / f"tables/{table.name}.csv", table.records)
                write_atomically(folder / f"tables/{table.name}.tex", table.latex())
            for chart in section.charts:
                png = folder / f"figures/{chart.name}.png"
                with saved_figure(png.with_suffix(""), chart.height, chart.columns) as figure:
                    chart.draw(figure)
                pictures[chart.name] = b64encode(png.read_bytes()).decode()
        page = _TEMPLATES.get_template("page.html.jinja").render(report=report, pictures=pictures)
        write_atomically(folder / "report.html", page)
    return folder / "report.html"
