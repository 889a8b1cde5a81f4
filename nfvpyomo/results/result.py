"""A run's result: a summary and its tables, in memory and as a folder."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from math import fsum, isclose
from numbers import Real
from pathlib import Path
from typing import Any
from urllib.parse import quote

from nfvpyomo import files
from nfvpyomo.display import grouped, html_table
from nfvpyomo.errors import AuditError, InputError, suggestion
from nfvpyomo.results.audit import TOLERANCE, Auditor
from nfvpyomo.results.decision import COLUMNS, Decision, Rows, Table, data_frame, frames, own_tables
from nfvpyomo.results.kept import kept_names, remove_report, unchanged
from nfvpyomo.results.service import flow_delays, loads
from nfvpyomo.scenario import Scenario, read_records, read_scenario, write_scenario
from nfvpyomo.scenario.tables.grid import read_csv
from nfvpyomo.schema import check_shape

FORMAT = 1
_SUMMARY = {"scenario": str, "algorithm": str, "status": str, "slots": int}
_TOTALS = {"total_cost": Real | None, "lower_bound?": Real, "costs?": {...: Real | None}}
_TEXT_COLUMNS = ("vnf", "datacenter", "flow", "from", "to")
_OWN_NUMBERS = ("slot", "stage", "value", "dual", "slack")  # columns of a model file's tables
_DERIVED = {
    "flow_delays": ("slot", "flow", "delay"),
    "utilisation": ("slot", "vnf", "datacenter", "utilisation"),
}
_MOST_FAULTS = 20
_ROUND_OFF = 1e-9  # of the total, by which a cost that should be 0 may differ from it


@dataclass(frozen=True, eq=False)
class Result:
    """What `run` and `read_result` give. In a notebook it shows as a short table."""

    summary: dict[str, Any]  #: all that summary.json holds
    tables: dict[str, Rows] = field(repr=False)
    cost_names: tuple[str, ...] = field(repr=False)
    scenario: Scenario | None = field(repr=False)
    own_tables: dict[str, Table] = field(default_factory=dict, repr=False)
    kept: dict[str, bytes] = field(default_factory=dict, repr=False)  # the user's files, by path

    @classmethod
    def of(
        cls, scenario: Scenario, summary: dict, decisions: list[Decision], costs: list[str]
    ) -> "Result":
        tables = {name: [row for d in decisions for row in d.rows[name]] for name in COLUMNS}
        priced = [(d.slot, d.costs) for d in decisions if d.costs is not None]
        tables["costs"] = [(slot, *(x.get(name, 0.0) for name in costs)) for slot, x in priced]
        sums = {name: fsum(row[n] for row in tables["costs"]) for n, name in enumerate(costs, 1)}
        complete = len(tables["costs"]) == scenario.slots
        objectives = [d.objective for d in decisions if d.objective is not None]
        head = {
            "format": FORMAT,
            "scenario": scenario.name,
            "algorithm": summary["algorithm"],
            "status": summary["status"],
            "slots": scenario.slots,
            "slots_done": len(decisions),
            "total_cost": fsum(sums.values()) if complete else None,
            "costs": sums if complete else dict.fromkeys(costs),
            "lower_bound": None,
            "infeasible_slots": sum(not d.feasible for d in decisions),
            "repaired_slots": sum(d.repaired for d in decisions),
        }
        tail: dict[str, Any] = {"orfa_objectives": objectives} if objectives else {}
        for path, (header, _) in (own := own_tables(decisions)).items():
            kind, slash, name = path.partition("/")
            tail[kind] = tail.get(kind, {}) | {name: header} if slash else header
        if "duals" in tail:
            tail["duals_from"] = sorted({d.duals_from for d in decisions if d.duals_from})
        return cls(head | summary | tail, tables, tuple(costs), scenario, own)

    @property
    def status(self) -> str:
        """How the run ended, such as `completed`, `optimal` or `infeasible`."""
        return self.summary["status"]

    @property
    def total_cost(self) -> float | None:
        """The cost over all slots, or None if some slot has no plan."""
        return self.summary["total_cost"]

    @property
    def lower_bound(self) -> float | None:
        """A cost that no plan of the problem can beat. Only the offline algorithms give one."""
        return self.summary.get("lower_bound")

    @property
    def costs(self) -> Any:
        """A DataFrame with each cost in each slot."""
        return data_frame(*self._table("costs"))

    @property
    def instances(self) -> Any:
        """A DataFrame with the count of each VNF in each datacenter and slot, where it is not 0."""
        return data_frame(*self._table("instances"))

    @property
    def routing(self) -> Any:
        """A DataFrame with the rate that enters each stage of each flow, from where to where."""
        return data_frame(*self._table("routing"))

    @property
    def prices(self) -> Any:
        """A DataFrame with the shadow price of capacity, per unit of rate, where instances run."""
        return data_frame(*self._table("prices"))

    @property
    def variables(self) -> dict[str, Any]:
        """A DataFrame for each variable that a model file declares, without the rows that are 0."""
        return frames(self.own_tables, "variables")

    @property
    def flow_delays(self) -> Any:
        """A DataFrame with each flow's mean delay in each slot, over the traffic that is served."""
        return data_frame(*self._table("flow_delays"))

    @property
    def utilisation(self) -> Any:
        """A DataFrame with the share of their capacity that instances use, wherever they run."""
        return data_frame(*self._table("utilisation"))

    @property
    def duals(self) -> dict[str, Any]:
        """A DataFrame for each constraint of a model file, with each row's `dual` and `slack`."""
        return frames(self.own_tables, "duals")

    @property
    def expressions(self) -> dict[str, Any]:
        """A DataFrame for each expression that a model file names, other than its costs."""
        return frames(self.own_tables, "expressions")

    @property
    def records(self) -> Any:
        """A DataFrame with the numbers that the algorithm gave to `slot.record`, by slot."""
        return data_frame(*self.own_tables.get("records", (["slot"], [])))

    @property
    def violations(self) -> list[str]:
        """The rows of the whole-horizon edited model that the plan breaks."""
        return self.summary.get("violations") or []

    def plot(self, kind: str = "instances") -> Any:
        """Draw `instances`, `costs`, `capacity` or `map`, and return the matplotlib figure."""
        from nfvpyomo.drawing.map import map_chart
        from nfvpyomo.drawing.plan import PlanArrays, capacity_chart, costs_chart, instances_chart

        charts = {"instances": instances_chart, "costs": costs_chart}
        charts |= {"capacity": capacity_chart, "map": map_chart}
        if kind not in list(charts):
            near = suggestion(str(kind), charts)
            raise InputError(f"there is no plot '{kind}'.{near} Choose from {', '.join(charts)}.")
        plan = PlanArrays(self)
        if not len(plan.slots) or (kind == "instances" and not plan.counts.any()):
            raise InputError("there is nothing to plot, since no instance runs in any slot.")
        if self.scenario is None and kind in ("capacity", "map"):
            raise InputError(f"the plot '{kind}' needs the scenario, in the folder's inputs/.")
        return charts[kind](plan).figure()

    def _repr_html_(self) -> str:
        summary = self.summary
        rows = [(name, summary.get(name)) for name in ("status", "message", "slots")]
        rows += [(f"{name} cost", cost) for name, cost in summary["costs"].items()]
        rows += [("total cost", self.total_cost), ("lower bound", self.lower_bound)]
        label = summary.get("label", summary["algorithm"])
        return html_table(f"{label} on {summary['scenario']}", rows)

    def _table(self, name: str) -> tuple[Any, Rows]:
        """With its header."""
        if name not in _DERIVED:
            return COLUMNS.get(name, ("slot", *self.cost_names)), self.tables[name]
        if self.scenario is None:
            raise InputError(f"the table '{name}' needs the scenario, in the folder's inputs/.")
        if name == "flow_delays":
            return _DERIVED[name], flow_delays(self.scenario, self.tables["routing"])
        places = loads(self.scenario, self.tables, self.summary)
        return _DERIVED[name], [(*place, rate / capacity) for *place, rate, capacity in places]

    def write(self, folder: str | Path, force: bool = False, with_inputs: bool = True) -> None:
        """Write the result folder. One that already holds files needs `force`."""
        folder = Path(folder)
        with files.writing(folder, join=True):
            files.claim_folder(folder, force)
            remove_leftovers(folder)
            if self.scenario is not None and with_inputs:
                read = self.summary.get("table_hashes", ())
                tables = {name: x for name, x in self.scenario.tables.items() if name in read}
                write_scenario(replace(self.scenario, tables=tables), folder / "inputs", force=True)
            for name in (*self.tables, *(() if self.scenario is None else _DERIVED)):
                files.write_csv(folder / f"{name}.csv", *self._table(name))
            for path, table in self.own_tables.items():
                files.write_csv(folder / _file_name(path), *table)
            for name, content in self.kept.items():
                files.write_atomically(folder / name, content)
            # Last, so that it promises no rows that are missing.
            files.write_json(folder / "summary.json", self.summary)

    def audit(self, scenario: Scenario) -> None:
        """Raise `AuditError` unless the tables are a feasible plan that costs what they say."""
        summary, slots = self.summary, self.summary["slots"]
        if slots > scenario.slots:
            raise AuditError(f"the result has {slots} slots, and the scenario {scenario.slots}.")
        whole, edited = has_whole_counts(summary), bool(summary.get("edited"))
        auditor = Auditor(scenario, whole, summary.get("not_audited", ()), edited)
        # Rows by their slot.
        instances, routing = (grouped(self.tables[name], 0) for name in ("instances", "routing"))
        faults = []
        for slot, *costs in self.tables["costs"]:
            if slot in range(1, slots + 1):
                reported = dict(zip(self.cost_names, costs, strict=True))
                rows = instances.get(slot - 1, []), instances.get(slot, []), routing.get(slot, [])
                faults += auditor.faults(scenario.observe(slot), *rows, reported)
        raise_faults(faults + self._summary_faults())

    def _summary_faults(self) -> list[str]:
        summary, rows = self.summary, self.tables["costs"]
        slots = range(1, summary["slots"] + 1)
        faults = [
            f"{name}.csv has a slot {slot}, outside 1 to {len(slots)}."
            for name, table in self.tables.items()
            for slot in sorted({row[0] for row in table} - set(slots))
        ]
        if self.total_cost is None:
            if self.status in ("completed", "optimal", "feasible"):
                faults.append(f"the status is '{self.status}', but there is no total_cost.")
            return faults
        if sorted(row[0] for row in rows) != list(slots):
            faults.append(f"costs.csv must have one row for each slot from 1 to {len(slots)}.")
        sums = {name: fsum(row[n] for row in rows) for n, name in enumerate(self.cost_names, 1)}
        sums["total"], stated = fsum(sums.values()), summary["costs"] | {"total": self.total_cost}
        for name in sorted(sums.keys() | stated.keys()):
            found, said = sums.get(name, 0.0), stated.get(name) or 0.0
            if not isclose(found, said, rel_tol=TOLERANCE, abs_tol=_ROUND_OFF * abs(sums["total"])):
                faults.append(f"the {name} cost adds up to {found:.9g}, not {said:.9g}.")
        bound = self.lower_bound
        if bound is not None and bound > self.total_cost + TOLERANCE * abs(self.total_cost):
            faults.append(f"the lower bound {bound:.9g} is above the plan's cost.")
        return faults


def has_whole_counts(summary: Mapping[str, Any]) -> bool:
    """Older summaries don't say, and then the name tells."""
    return summary.get("whole_counts", summary["algorithm"] not in ("orfa", "offline-lp"))


def with_hindsight(label: str) -> str:
    """For a run whose variables with no slot were chosen once all slots were known."""
    return f"{label} (with hindsight)"


def is_comparable(summary: Mapping[str, Any]) -> bool:
    """Whether the cost is that of a plan of the model, and so may be given a ratio."""
    return not summary.get("violations") and summary.get("replayed", True)


def raise_faults(faults: list[str]) -> None:
    if faults:
        more = [f"and {len(faults) - _MOST_FAULTS} more."] * (len(faults) > _MOST_FAULTS)
        raise AuditError("\n  ".join(["the plan fails the audit:", *faults[:_MOST_FAULTS], *more]))


def read_result(folder: str | Path) -> Result:
    """Read a result folder that a run, a bench or `Result.write` wrote."""
    folder = Path(folder)
    summary = read_summary(folder)
    costs = read_records(folder / "costs.csv", numbers=["slot"], other_numbers=True)
    names = tuple(name for name in costs if name != "slot")
    tables = {"costs": _rows(costs, ("slot", *names))}
    for name, columns in COLUMNS.items():
        path = folder / f"{name}.csv"
        text = [column for column in columns if column in _TEXT_COLUMNS]
        numbers = [column for column in columns if column not in text]
        missing = name == "prices" and not path.exists()
        tables[name] = [] if missing else _rows(read_records(path, text, numbers), columns)
    inputs = folder / "inputs"
    scenario = read_scenario(inputs) if (inputs / "scenario.toml").exists() else None
    own = {path: _read_own_table(folder, path) for path in _own_paths(summary)}
    found = filter(Path.is_file, (folder / name for name in kept_names(summary)))
    kept = {file.relative_to(folder).as_posix(): file.read_bytes() for file in found}
    return Result(summary, tables, names, scenario, own, kept)


def remove_leftovers(folder: Path) -> None:
    """Remove the files of an earlier result that a new one might not replace."""
    remove_report(folder)
    summary = {}
    with suppress(InputError):
        summary = read_summary(folder)
    files.remove(folder, [*map(_file_name, _own_paths(summary)), *unchanged(folder, summary)])


def read_summary(folder: Path) -> dict[str, Any]:
    path = folder / "summary.json"
    check_shape(path, summary := files.read_json(path, FORMAT), _SUMMARY | _TOTALS)
    return summary | {"costs": summary.get("costs") or {}}


def _rows(records: dict[str, list[Any]], columns: tuple[str, ...]) -> Rows:
    for name in {"slot", "stage"} & set(columns):
        records[name] = [int(n) if n == int(n) else n for n in records[name]]
    return list(zip(*(records[column] for column in columns), strict=True))


def _own_paths(summary: Mapping[str, Any]) -> list[str]:
    kinds = "variables", "duals", "expressions"
    named = [f"{kind}/{name}" for kind in kinds for name in summary.get(kind) or ()]
    return named + ["records"] * ("records" in summary)


def _file_name(path: str) -> str:
    kind, _, name = path.partition("/")
    return f"{kind}/{quote(name, safe='')}.csv" if name else f"{kind}.csv"


def _read_own_table(folder: Path, path: str) -> Table:
    header, lines = read_csv(file := folder / _file_name(path))

    def cell(column: str, text: str) -> Any:
        kind = column.partition("_")[0]
        if path != "records" and kind not in _OWN_NUMBERS:  # "index" is a set of the user's own
            return int(text) if kind == "index" and text.removeprefix("-").isdecimal() else text
        try:
            return int(text) if column in ("slot", "stage") else float(text) if text else None
        except ValueError:
            raise InputError(f"{file}, column '{column}': '{text}' is not a number.") from None

    return header, [tuple(map(cell, header, line)) for line in lines]
