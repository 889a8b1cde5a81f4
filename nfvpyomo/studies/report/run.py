"""The report on one run."""

from collections import Counter
from pathlib import Path

from nfvpyomo.display import Column, Record, Table, as_text, remarks_on
from nfvpyomo.drawing.map import map_chart
from nfvpyomo.drawing.plan import PlanArrays, capacity_chart, costs_chart, instances_chart
from nfvpyomo.errors import InputError
from nfvpyomo.results.result import Result, has_whole_counts, read_result
from nfvpyomo.results.service import METRICS, service_metrics
from nfvpyomo.rounding.clusters import cluster
from nfvpyomo.schema import check_shape
from nfvpyomo.sizes import MOST_LISTED
from nfvpyomo.studies.report.parts import Report, Section, full_label, provenance

_SHAPE = {"label?": str, "slots_done?": int, "gap?": float, "seconds?": float}
_LISTS = {"notes?": [str], "not_audited?": [str], "duals_from?": [str], "retries?": list}


def run_report(folder: Path) -> Report:
    result, path = read_result(folder), folder / "summary.json"
    check_shape(path, summary := result.summary, _SHAPE | _LISTS | {"integer_gaps?": {...: float}})
    _check_tables(result, folder)
    plan = PlanArrays(result)
    if plan.scenario is not None:
        plan.clusters = cluster(plan.scenario.delays[: len(plan.datacenters)].tolist())
    sections = [Section("Outcome", _remarks(summary, plan), facts=_facts(result))]
    if not plan.infeasible.all():
        sections.append(Section("Costs", (), [_costs_table(plan, summary)], [costs_chart(plan)]))
    if summary.get("duals"):
        sections.append(_constraints(result))
    if len(plan.slots):
        sections.append(_placement(plan))
    title = f"{full_label(summary)} on {summary['scenario']}"
    return Report(title, [*sections, provenance(path, summary)])


def _check_tables(result: Result, folder: Path) -> None:
    """So that a damaged folder gets a clear message."""
    slots, scenario, inputs = result.summary["slots"], result.scenario, folder / "inputs"
    if not result.cost_names:
        raise InputError(f"{folder / 'costs.csv'}: has no column of costs.")
    for slot, rows in Counter(row[0] for row in result.tables["costs"]).items():
        if rows > 1:
            raise InputError(f"{folder / 'costs.csv'}: has slot {slot} twice.")
    for name, lines in result.tables.items():
        for slot in sorted({row[0] for row in lines if row[0] not in range(1, slots + 1)}):
            raise InputError(f"{folder / name}.csv: has a slot {slot}, outside 1 to {slots}.")
    if scenario is None:
        return
    if scenario.slots < slots:
        raise InputError(f"{inputs}: has {scenario.slots} slots, and the result {slots}.")
    for table, column, kind, known in (
        ("instances", 1, "VNF", scenario.vnfs),
        ("instances", 2, "datacenter", scenario.datacenters),
        ("routing", 1, "flow", scenario.flow_names),
        ("routing", 3, "node", scenario.nodes),
        ("routing", 4, "node", scenario.nodes),
    ):
        for name in sorted({row[column] for row in result.tables[table]} - set(known)):
            raise InputError(f"{folder / table}.csv: the {kind} '{name}' is not in {inputs}.")


def _facts(result: Result) -> dict[str, str]:
    summary = result.summary
    facts = {
        "status": summary["status"],
        "slots": str(summary["slots"]),
        "total cost": as_text(result.total_cost) or "none, since there is no whole plan",
        "lower bound": as_text(result.lower_bound),
        "gap": as_text(summary.get("gap"), ".4%"),
        "seconds": as_text(summary.get("seconds"), ".1f"),
    }
    if result.total_cost is not None and result.scenario is not None:
        metrics = service_metrics(result.scenario, result.tables, summary)
        facts |= {METRICS[name]: as_text(number) for name, number in metrics.items()}
    return {name: fact for name, fact in facts.items() if fact}


def _remarks(summary: Record, plan: PlanArrays) -> list[str]:
    remarks = remarks_on(summary)
    if len(plan.slots) < summary["slots"]:
        remarks.append(f"{len(plan.slots)} of {summary['slots']} slots were decided.")
    if lost := int(plan.infeasible.sum()):
        remarks.append(f"{lost} slot(s) have no feasible routing, and so no costs.")
    if summary.get("sees_future"):
        remarks.append("This algorithm sees the future, so it is not an online one.")
    if not has_whole_counts(summary):
        remarks.append("Its counts of instances are fractional.")
    if summary.get("not_audited"):
        remarks.append(
            f"Model files changed these, so the audit left them out: "
            f"{', '.join(summary['not_audited'])}. Demand and capacity are drawn as the "
            "scenario gives them."
        )
    if plan.scenario is None:
        remarks.append("The folder has no inputs/, so demand, capacity and the map are left out.")
    return [*remarks, *(summary.get("notes") or ())]


def _costs_table(plan: PlanArrays, summary: Record) -> Table:
    costed = ~plan.infeasible
    sums = [(name, float(costs[costed].sum())) for name, costs in plan.costs.items()]
    total, whole = sum(cost for _, cost in sums), costed.sum() == summary["slots"]
    sums.append(("total" if whole else f"sum over {costed.sum()} slots", total))
    records = [
        {"cost": name, "amount": cost, "share": cost / total if total > 0 else None}
        for name, cost in sums
    ]
    columns: list[Column] = ["cost", "amount", ("share", "share", ".1%")]
    partial = f"Costs of only {costed.sum()} of the {summary['slots']} slots."
    return Table("costs", "Costs over all slots." if whole else partial, records, columns)


def _constraints(result: Result) -> Section:
    """Which of a model file's constraints bind, and what each is worth."""
    summary, records = result.summary, []
    for name in summary["duals"]:
        rows = result.own_tables[f"duals/{name}"][1]
        binding, duals = [row for row in rows if row[-1] == 0], [row[-2] for row in rows]
        dearest = max(binding, key=lambda row: abs(row[-2] or 0), default=None)
        records.append(
            {"constraint": name, "rows": len(rows), "binding": len(binding)}
            | {"sum_of_duals": None if None in duals else sum(duals)}
            | {"largest_dual": dearest and dearest[-2]}
            | {"at": ", ".join(map(str, dearest[:-2])) if dearest and dearest[-2] else None}
        )
    remarks = [
        "A row binds if it has no slack. Its dual is the change in cost when it is loosened by one "
        "unit, so their sum is what loosening all of a constraint's rows is worth. An empty cell "
        f"is unknown. They come from: {', '.join(summary.get('duals_from') or ['no problem'])}."
    ]
    if has_whole_counts(summary):
        remarks.append(
            "The counts are held fixed there, so a rule on counts alone is worth 0, even where it "
            "binds. offline-lp gives its worth with fractional counts."
        )
    caption = f"Past {MOST_LISTED:,} rows a slot, only those that may be worth something count."
    return Section("Constraints", remarks, [Table("constraints", caption, records, [*records[0]])])


def _placement(plan: PlanArrays) -> Section:
    title, counts = "Instances and routes", plan.counts.sum(axis=1)
    charts = [] if plan.scenario is None else [capacity_chart(plan), map_chart(plan)]
    if not counts.any():
        return Section(title, ["No instance runs in any slot."], charts=charts)
    records = [
        {
            "datacenter": plan.datacenters[i],
            "cluster": None if plan.scenario is None else number,
            "mean_instances": float(counts[:, i].mean()),
            "most_instances": float(counts[:, i].max()),
            "slots_in_use": int((counts[:, i] > 0).sum()),
        }
        for number, members in enumerate(plan.clusters, 1)
        for i in members
    ]
    caption = f"Instances of all VNFs in each datacenter, over {len(counts)} slot(s)."
    columns: list[Column] = ["datacenter", "cluster", ("mean instances", "mean_instances", ".2f")]
    columns += [("most instances", "most_instances", ".4g"), "slots_in_use"]
    table = Table("datacenters", caption, records, columns)
    return Section(title, (), [table], [*charts, instances_chart(plan)])
