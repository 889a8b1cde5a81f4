"""The report on a suite: rankings with paired intervals, profiles, and the bounds."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from statistics import mean

from nfvpyomo.display import Column, Record, Table, grouped
from nfvpyomo.drawing.algorithms import draw_ratio_profile
from nfvpyomo.drawing.style import Chart
from nfvpyomo.files import read_json
from nfvpyomo.results.result import FORMAT
from nfvpyomo.schema import check_shape
from nfvpyomo.studies.ratios import mean_and_half_width
from nfvpyomo.studies.report.parts import Report, Section, provenance
from nfvpyomo.studies.sweep import reasons

_TIE = 1e-7  # mean ratios that are closer than the solvers' tolerance share a rank
_FACETS = ("regime", "traffic", "prices")
_KINDS = {  # by whether counts are whole, and whether the future is seen
    (True, False): ("online", "Online algorithms with whole counts"),
    (True, True): ("future", "Algorithms that see the future"),
    (False, False): ("fractional", "Fractional algorithms, over the fractional bound"),
    (False, True): ("fractional-future", "Fractional algorithms that see the future"),
}
_BOUNDS = ("fractional_bound", "bound", "best_plan")
_FLAGS = ("whole_counts", "sees_future", "hindsight", "given", "shipped")
_RUN: dict = dict.fromkeys(_FLAGS, bool) | {"label": str, "status": str, "message": str | None}
_RUN |= dict.fromkeys(("ratio", "total_cost"), float | None)
_CASE: dict = dict.fromkeys(("scenario", *_FACETS), str) | {"error": str | None}
_CASE |= dict.fromkeys((*_BOUNDS, "gap"), float | None)


def holds_suite(folder: Path) -> bool:
    """Another study may have been written over it, with --force."""
    files = folder / "suite.json", folder / "study.json"
    return files[0].exists() and len({str(read_json(x, FORMAT).get("name")) for x in files}) == 1


def suite_report(folder: Path) -> Report:
    path, study = folder / "suite.json", folder / "study.json"
    suite = read_json(path, FORMAT)
    check_shape(path, suite, {"name": str, "scenarios": [_CASE], "runs": [_RUN]})
    cases, runs, sections = suite["scenarios"], suite["runs"], []
    # The scenarios on which an algorithm happens to succeed are not a fair sample.
    unranked = dict.fromkeys(run["label"] for run in runs if run["ratio"] is None)
    ranked = [run for run in runs if run["label"] not in unranked]
    foresee = {run["label"] for run in runs if run["sees_future"] or run["hindsight"]}
    for kind, naming in _KINDS.items():
        own = [run for run in ranked if (run["whole_counts"], run["label"] in foresee) == kind]
        sections += [_ranking(*naming, own, cases)] if own else []
    shipped = ", ".join(dict.fromkeys(run["label"] for run in runs if run["shipped"])) or "none"
    gaps = [case["gap"] for case in cases if case["gap"] is not None]
    remarks = [
        f"A ratio is a cost over a proven lower bound, on one of {len(cases)} scenarios.",
        *([f"The widest gap from a bound to its best plan is {max(gaps):.1%}."] if gaps else []),
        "A difference is taken scenario by scenario, ± half of its 95% interval.",
        f"Shipped rows: {shipped}. All others were run here.",
        *[f"Not ranked, since a scenario has no ratio: {', '.join(unranked)}."] * bool(unranked),
        *(f"{case['scenario']}: {case['error']}" for case in cases if case["error"]),
        *reasons(runs),
    ]
    columns: list[Column] = ["scenario", *_BOUNDS, ("gap", "gap", ".2%")]
    caption = "The proven bounds, and the cheapest known plan with whole counts."
    bounds = Section("Bounds", tables=[Table("bounds", caption, cases, columns)])
    made = provenance(study, read_json(study, FORMAT))
    return Report(f"Suite {suite['name']}", [Section("Results", remarks), *sections, bounds, made])


def _ranking(kind: str, title: str, runs: Sequence[Record], cases: Sequence[Record]) -> Section:
    ratios = {label: [run["ratio"] for run in own] for label, own in grouped(runs, "label").items()}
    ratios = dict(sorted(ratios.items(), key=lambda item: mean(item[1])))
    baseline = next((run["label"] for run in runs if run["given"]), next(iter(ratios)))
    rows = [
        {"rank": 1 + sum(mean(x) < mean(own) - _TIE for x in ratios.values()), "label": label}
        | _paired("all", own, ratios[baseline], range(len(cases)))
        | {"worst": max(own), "baseline": baseline}
        for label, own in ratios.items()
    ]
    name = "algorithm", "label"
    columns: list[Column] = ["rank", name, ("mean ratio", "all_mean", ".3f")]
    columns += [("worst", "worst", ".3f"), (f"− {baseline}", partial(_difference, "all"))]
    tables, paired = [Table(f"{kind}-ranking", f"{title}.", rows, columns, 2)], []
    for facet in _FACETS:
        parts = {x[facet]: [n for n, y in enumerate(cases) if y[facet] == x[facet]] for x in cases}
        rows = [{"label": label, "baseline": baseline} for label in ratios]
        for row, own in zip(rows, ratios.values(), strict=True):
            for part, members in parts.items():
                row |= _paired(part, own, ratios[baseline], members)
        columns = [name, *((part, f"{part}_mean", ".3f") for part in parts)]
        tables.append(Table(f"{kind}-by-{facet}", f"The mean ratio by {facet}.", rows, columns))
        columns = [name, *((part, partial(_difference, part)) for part in parts)]
        caption = f"The ratio less that of {baseline}, by {facet}."
        paired.append(Table(f"{kind}-paired-by-{facet}", caption, rows, columns))
    caption = "The share of scenarios on which each algorithm stays within a ratio."
    chart = Chart(f"{kind}-profile", caption, partial(draw_ratio_profile, ratios), 3, 2)
    return Section(title, tables=[*tables, *paired], charts=[chart])


def _paired(part: str, own: list[float], baseline: list[float], members: Sequence[int]) -> dict:
    difference, margin = mean_and_half_width([own[n] - baseline[n] for n in members])
    average = mean(own[n] for n in members)
    return {f"{part}_mean": average, f"{part}_difference": difference, f"{part}_ci95": margin}


def _difference(part: str, row: Record) -> str:
    margin = "" if row[f"{part}_ci95"] is None else f" ± {row[f'{part}_ci95']:.3f}"
    return "" if row["label"] == row["baseline"] else f"{row[f'{part}_difference']:+z.3f}{margin}"
