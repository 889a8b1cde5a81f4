"""What a report says about how its numbers were made."""

from pathlib import Path

from nfvpyomo.results.result import has_whole_counts
from nfvpyomo.studies.report.content import Record, Section
from nfvpyomo.studies.report.reading import check_present

_SHAPE = {
    "seed": int,
    "options": dict,
    "models": [{"file": str}],
    "solvers": {...: {"label": str, "version": str, "origin": str}},
    "machine": dict,
    "versions": dict,
}


def provenance(path: Path, summary: Record) -> Section:
    """From the summary of a run, a bench or a study, each of which has some of these entries."""
    check_present(path, summary, _SHAPE)
    solvers = (summary.get("solvers") or {}).values()
    facts = {
        "solvers": "; ".join(f"{s['label']} {s['version']} ({s['origin']})" for s in solvers),
        "model files": ", ".join(model["file"] for model in summary.get("models") or ()),
    } | {name: _pairs(summary.get(name) or {}) for name in ("options", "machine", "versions")}
    return Section("How it was made", facts={name: fact for name, fact in facts.items() if fact})


def _pairs(table: Record) -> str:
    return ", ".join(f"{key} = {value}" for key, value in table.items() if value not in (None, {}))


def full_label(run: Record) -> str:
    """Fractional counts can't be deployed, and may cost less than the optimum of P."""
    label = run.get("label") or run["algorithm"]
    return label if has_whole_counts(run) else f"{label} (fractional)"
