"""The paper's Figures 3 to 8, from the studies in benchmarks/paper. See docs/studies.md."""

import argparse
import sys
import tomllib
from collections.abc import Mapping
from functools import reduce
from pathlib import Path
from typing import Any

from nfvpyomo.cli.printing import progress_display, say, show, show_warnings
from nfvpyomo.cli.study import show_study
from nfvpyomo.driver.sources import Sources
from nfvpyomo.errors import InputError, NfvError
from nfvpyomo.files import claim_folder, write_csv, write_json
from nfvpyomo.studies.grid import Scenarios
from nfvpyomo.studies.report import style, write_report
from nfvpyomo.studies.sweep import Study, Sweep, read_study
from nfvpyomo.studies.workers import warning_once

STUDIES = Path(__file__).parent / "paper"
FIGURES = ("3", "4", "5", "6", "7", "8")
TRAFFIC = "3"


def main(arguments: list[str] | None = None) -> int:
    asked = _parser().parse_args(arguments)
    show_warnings()
    try:
        with warning_once():
            return make_figures(asked)
    except NfvError as error:
        say(f"Error: {error}")
        return error.exit_status
    except KeyboardInterrupt:
        say("Stopped. The same command goes on from there.")
        return 130


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--size", choices=("quick", "paper"), default="quick", help="minutes, or hours")
    add("--out", type=Path, required=True, metavar="DIR", help="gets a folder for each figure")
    add("--topology", metavar="FILE", help="such as Cogentco.graphml, or a topohub name")
    add("--trace", metavar="FILE", help="such as Wikipedia's hourly requests")
    add("--weights", metavar="FILE", help="such as internet users by country")
    add("--regime", metavar="NAME", help="paper (the default), transfer, balanced, churn or thin")
    add("--figures", default=",".join(FIGURES), metavar="6,8", help="only these")
    add(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="a line of TOML that changes each study, such as seeds=3 or generate.slots=48",
    )
    add("--jobs", type=int, metavar="N", help="use N local processes")
    add("--scheduler", metavar="ADDRESS", help="use this Dask cluster")
    add("--dry-run", action="store_true", help="check the studies and count their runs, and stop")
    add("--force", action="store_true", help="write into a folder that holds other files")
    return parser


def make_figures(asked: argparse.Namespace) -> int:
    studies = {number: sized_study(number, asked) for number in _numbers(asked.figures)}
    folders = {number: asked.out / f"figure{number}" for number in FIGURES}
    # Bad input in the last study must show before the first has taken an hour.
    for number, study in studies.items():
        outline = Sweep(study, folders[number], list(folders.values())).outline()
        say(f"{study.name}: traffic only, no runs." if number == TRAFFIC else outline)
    if asked.dry_run:
        return 0
    _claim(asked)
    failed, pages = False, []
    if TRAFFIC in studies:
        pages.append(draw_traffic(studies.pop(TRAFFIC), folders[TRAFFIC]))
    for number, study in studies.items():
        sweep = Sweep(study, folders[number], list(folders.values()))  # figures have runs in common
        with progress_display() as display:
            tables = sweep.finish(asked.jobs, asked.scheduler, asked.force, display)
        show(f"\n{study.name}: {study.figure['title']}\n")
        show_study(tables)
        failed |= bool(tables.exit_status)
    pages += [write_report(folders[number]) for number in studies]
    show("\n".join(["", *map(str, pages)]))
    return int(failed)


def _numbers(listed: str) -> list[str]:
    numbers = sorted({number.strip() for number in listed.split(",")})
    if not set(numbers) <= set(FIGURES):
        raise InputError(f"--figures takes numbers from 3 to 8, as in 6,8, not '{listed}'.")
    return numbers


def _claim(asked: argparse.Namespace) -> None:
    """The folder may be used again once it holds this record of the command."""
    record = asked.out / "paper_figures.json"
    claim_folder(asked.out, asked.force or record.exists())
    write_json(record, {"format": 1} | vars(asked) | {"out": str(asked.out)})


def sized_study(number: str, asked: argparse.Namespace) -> Study:
    """The figure's study, with the changes that the size and the options ask for."""
    study, changes = read_study(STUDIES / f"figure{number}.toml"), []
    if asked.size == "quick":
        quick = tomllib.loads((STUDIES / "quick.toml").read_text(encoding="utf-8"))
        changes += [quick["all"], quick[f"figure{number}"]]
    inputs = {} if asked.regime is None else {"regime": asked.regime}
    for key in ("topology", "trace", "weights"):
        if (given := getattr(asked, key)) is not None:
            from_topohub = key == "topology" and not Path(given).suffix
            inputs[key] = given if from_topohub else str(Path(given).absolute())
    changes += [{"generate": inputs}, *map(_parsed, asked.set)]
    return Study(reduce(_merged, changes, study.content), study.file)


def _parsed(line: str) -> dict[str, Any]:
    try:
        return tomllib.loads(line)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"--set takes a line of TOML, not '{line}': {error}.") from error


def _merged(content: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(content)
    for key, value in changes.items():
        tables = isinstance(value, dict) and isinstance(merged.get(key), dict)
        merged[key] = _merged(merged[key], value) if tables else value
    return merged


def draw_traffic(study: Study, folder: Path) -> Path:
    """The first flow's rate and the sum over all flows, for the first seed."""
    scenarios = Scenarios(Sources(study.file.parent))
    traffic = {}
    for axes, given in study.points():
        name = ", ".join(f"{axis} {value}" for axis, value in axes.items())
        traffic[name] = scenarios.at(given, study.seeds[0]).traffic
    claim_folder(folder, force=True)
    write_csv(
        folder / "traffic.csv",
        ["scenario", "slot", "first_flow", "all_flows"],
        [
            [name, slot, float(rates[0]), float(rates.sum())]
            for name, by_slot in traffic.items()
            for slot, rates in enumerate(by_slot, 1)
        ],
    )
    with style.saved_figure(folder / "traffic", height=3.2) as figure:
        one, every = figure.subplots(2, sharex=True)
        names = {}
        for series, (name, by_slot) in enumerate(traffic.items()):
            slots, look = range(1, len(by_slot) + 1), style.line_style(series, len(by_slot))
            one.plot(slots, by_slot[:, 0] / 1000, **look)
            (line,) = every.plot(slots, by_slot.sum(axis=1) / 1000, **look)
            names[line] = name
        one.set(title=study.figure["title"], ylabel="One flow, Gbit/s", ylim=(0, None))
        every.set(xlabel="Slot", ylabel="All flows, Gbit/s", ylim=(0, None))
        style.add_legend(figure, names)
    return folder / "traffic.pdf"


if __name__ == "__main__":
    sys.exit(main())
