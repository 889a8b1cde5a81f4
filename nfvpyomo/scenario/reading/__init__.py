"""Reading a scenario from a folder or a workbook, or by its built-in name."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from nfvpyomo.errors import InputError
from nfvpyomo.scenario import rules
from nfvpyomo.scenario.data import Array, Flow, Scenario, Stage
from nfvpyomo.scenario.notes import listed, nearest, refuse, shown, warn
from nfvpyomo.scenario.reading.slots import Horizon, read_horizon, row_of_each_slot, slot_numbers
from nfvpyomo.scenario.reading.sources import open_scenario
from nfvpyomo.scenario.rules import EVERYWHERE, FINITE, NON_NEGATIVE, OPTIONAL_TABLES, POSITIVE
from nfvpyomo.scenario.suites import BUILT_IN, built_in, is_built_in
from nfvpyomo.scenario.tables import limits
from nfvpyomo.scenario.tables.decoding import Spelling
from nfvpyomo.scenario.tables.grid import Grid, open_table
from nfvpyomo.scenario.tables.numbers import is_plainly_a_number
from nfvpyomo.scenario.tables.table import Table, as_name
from nfvpyomo.scenario.validation import validate

_OF_DATACENTERS, _OF_FLOWS = "the datacenters table", "the flows table"
# A table comes after those that define its names. `_Draft` has a method `read_NAME` for each.
_READING_ORDER = ("datacenters", "vnfs", "delays", "flows", "chains", "traffic", *OPTIONAL_TABLES)


def read_scenario(source: str | Path) -> Scenario:
    """Read a folder, an .xlsx workbook or a built-in scenario. An existing path wins.

    An InputError lists all that is wrong, each with its file, row and column.
    """
    if not isinstance(source, str | Path) or source == "":
        raise InputError(f"A scenario is given by its path or built-in name, not {source!r}.")
    try:
        exists = (path := Path(source).expanduser()).exists()
    except (OSError, RuntimeError) as error:
        refuse(source, f"can't be read: {error}.")
    if not exists and is_built_in(str(source)):
        return built_in(str(source))
    if not exists:
        beside = [str(other) for other in path.parent.glob("*") if other.suffix in ("", ".xlsx")]
        hint = nearest(str(path), BUILT_IN) or nearest(str(path), beside)
        cause = "there is no such folder, workbook or built-in scenario."
        refuse(path, f"{cause}{hint} The built-in ones are {', '.join(BUILT_IN)}.")
    fields, tables, problems = open_scenario(path)
    draft = _Draft(fields, tables)
    for name in sorted(tables, key=_READING_ORDER.index):
        getattr(draft, f"read_{name}")(tables[name])
    for unread in fields["tables"].values():
        unread.horizon = draft.horizon
    problems.raise_if_any()
    validate(scenario := Scenario(**fields))
    return scenario


def read_rates(source: Path | Grid, scenario: Scenario) -> Array:
    """[slot, flow], from a table in the form of traffic.csv."""
    table = open_table(source, Spelling(names=set(scenario.flow_names)), None, ["slot"])
    table.require_rows()
    draft = _Draft({}, {}, flows=scenario.flow_names)
    draft.read_traffic(table)
    table.problems.raise_if_any()
    times, own = draft.fields.get("timestamps"), scenario.timestamps
    if times and own and times[:2] != own[:2][: len(times)] and own != times[: len(own)]:
        refuse(table.where, f"must start with the scenario's times, {' and '.join(own[:2])}.")
    return draft.fields["traffic"]


@dataclass
class _Draft:
    """A scenario in the making. Checks that need a missing or broken table are skipped."""

    fields: dict[str, Any]  # of the Scenario
    tables: dict[str, Table]  # those that could be opened
    places: Collection[str] | None = None  # the datacenters, and `*`
    flows: Collection[str] | None = None
    aliases: dict[str, str] = field(default_factory=dict)  # other spellings of VNFs
    horizon: Horizon | None = None

    def read_datacenters(self, table: Table) -> None:
        rows = table.rows_by(table.names("datacenter"), "datacenter")
        if EVERYWHERE in rows:
            cause = "'*' stands for every datacenter, so it can't name one."
            table.complain(rows.pop(EVERYWHERE), "datacenter", cause)
        self.fields["datacenters"], self.places = tuple(rows), (*rows, EVERYWHERE)
        for column in ("transfer_in", "transfer_out"):
            self.fields[column] = table.numbers(column)
        others = table.named_others()
        axes = {others.pop(name): valid for name, valid in rules.AXES.items() if name in others}
        if len(axes) == 1:
            table.complain(None, None, "needs both latitude and longitude columns, or neither.")
        elif axes:
            degrees = [table.numbers(column, axes[column], optional=True) for column in axes]
            self.fields["coordinates"] = np.column_stack(degrees)
            for row in range(len(table)):
                if sum(bool(table.columns[column][row]) for column in axes) == 1:
                    table.complain(row, None, "give both latitude and longitude, or neither.")
        self.keep_columns("datacenters", others, rows)

    def read_vnfs(self, table: Table) -> None:
        names = table.names("vnf")
        places = table.references("datacenter", self.places, _OF_DATACENTERS)
        used = set(self.tables["chains"].names("vnf")) if "chains" in self.tables else set()
        self.aliases = _aliases(table.where, zip(names, places, strict=True), used - {""})
        names = [self.aliases.get(name, name) for name in names]
        vnfs = self.fields["vnfs"] = tuple(dict.fromkeys(filter(None, names)))
        sites = self.fields.get("datacenters", ())
        if (size := len(vnfs) * len(sites)) > limits.MAX_OFFERS:
            cause = f"make {size:,} pairs, and the limit is {limits.MAX_OFFERS:,}"
            refuse(table.where, f"VNFs by datacenters {cause}. Use fewer of them.")
        # The row that sets the terms of each (vnf, datacenter). A named row overrides `*`.
        stated = table.rows_by(zip(names, places, strict=True), "vnf")
        offers = {(m, i): stated[m, at] for m, at in stated if at == EVERYWHERE for i in sites}
        offers |= {offer: row for offer, row in stated.items() if offer[1] != EVERYWHERE}
        rows = np.array([[offers.get((m, i), -1) for i in sites] for m in vnfs], dtype=int)
        for column in ("capacity", "run_cost", "deploy_cost"):
            values = table.numbers(column, POSITIVE if column == "capacity" else NON_NEGATIVE)
            self.fields[column] = np.where(rows >= 0, values[rows], 0.0)
        self.keep_columns("vnfs", table.named_others(), offers)

    def read_delays(self, table: Table) -> None:
        rows, sites = table.rows_by(table.names("node"), "node"), self.fields.get("datacenters", ())
        nodes = self.fields["nodes"] = tuple(dict.fromkeys([*sites, *rows]))
        if self.places is None:
            return
        columns = table.columns_for(sites, _OF_DATACENTERS, "datacenter")
        if missing := [name for name in sites if name not in rows]:
            hint = table.hint(missing[0], nodes[len(sites) :], "Is it")
            table.complain(None, None, f"has no row for datacenter {listed(missing)}.{hint}")
        limits.check_values(table.where, "nodes by datacenters", len(nodes) * len(sites))
        self.fields["delays"] = _matrix(table, columns, sites)[[rows.get(n, 0) for n in nodes]]

    def read_flows(self, table: Table) -> None:
        self.flows = rows = table.rows_by(table.names("flow"), "flow")
        sources, destinations = (
            table.references(end, self.fields.get("nodes"), "the rows of the delays table")
            for end in ("source", "destination")
        )
        weights = table.numbers("delay_weight").tolist()
        self.keep_columns("flows", table.named_others(), rows)
        chained = set(self.tables["chains"].names("flow")) if "chains" in self.tables else rows
        for name in (name for name in rows if name not in chained):
            table.complain(rows[name], "flow", f"{shown(name)} has no stages in the chains table.")
        self.fields["flows"] = tuple(
            Flow(name, sources[n], destinations[n], weights[n], ()) for name, n in rows.items()
        )

    def read_chains(self, table: Table) -> None:
        names = table.references("flow", self.flows, _OF_FLOWS)
        stages = table.whole_numbers("stage", 1)
        source = "the vnfs table, so it is offered nowhere"
        vnfs = table.references("vnf", self.fields.get("vnfs"), source)
        ratios = table.numbers("ratio", POSITIVE).tolist()
        rows = table.rows_by(zip(names, stages, strict=True), "stage")
        self.keep_columns("chains", table.named_others(), rows)
        unnumbered = {name for name, stage in zip(names, stages, strict=True) if stage is None}
        chains: dict[str, dict[Any, Stage]] = defaultdict(dict)
        for (name, stage), row in sorted(rows.items()):
            if stage != (due := max(chains[name], default=0) + 1) and name not in unnumbered:
                cause = f"flow {shown(name)} has stage {stage} but no stage {due}."
                table.complain(row, "stage", cause)
            chains[name][stage] = Stage(vnfs[row], ratios[row])
        flows = self.fields.get("flows", ())
        self.fields["flows"] = tuple(replace(f, chain=(*chains[f.name].values(),)) for f in flows)

    def read_traffic(self, table: Table) -> None:
        self.horizon = read_horizon(table)
        if self.flows is None:  # its numbers can still be checked
            table.ignore_remarks((), by_header_only=True)
            for column in table.others:
                table.numbers(column)
            return
        limits.check_values(table.where, "slots by flows", len(table) * len(self.flows))
        rates = _matrix(table, table.columns_for(self.flows, _OF_FLOWS, "flow"), self.flows)
        if self.horizon:
            self.fields["traffic"] = rates[self.horizon.rows]
            self.fields["timestamps"] = tuple(t.isoformat() for t in self.horizon.times) or None

    def read_delay_weights(self, table: Table) -> None:
        rows = row_of_each_slot(table, self.horizon)
        if self.flows is not None:
            limits.check_values(table.where, "slots by flows", len(table) * len(self.flows))
            weights = _matrix(table, table.columns_for(self.flows, _OF_FLOWS), self.flows)[rows]
            usual = [flow.delay_weight for flow in self.fields["flows"]]
            self.fields["slot_delay_weights"] = np.where(np.isnan(weights), usual, weights)

    def read_settings(self, table: Table) -> None:
        rows = row_of_each_slot(table, self.horizon)
        # A column overrides the setting of the same name, in whatever case it is typed.
        declared = {rules.snake_case(name): name for name in self.fields["settings"]}
        table.ignore_remarks(declared)
        self.fields["slot_settings"] = {
            declared.get(header, header): table.numbers(column, FINITE)[rows]
            for header, column in table.named_others().items()
        }

    def read_run_costs(self, table: Table) -> None:
        slots, known = slot_numbers(table, self.horizon), self.fields.get("vnfs")
        vnfs = table.references("vnf", known and (*known, *self.aliases), "the vnfs table")
        places = table.references("datacenter", self.places, _OF_DATACENTERS)
        prices = table.numbers("run_cost")
        for column in table.named_others().values():
            table.ignore(column)
        rows = table.rows_by(zip(slots, vnfs, places, strict=True), "slot")
        if not (self.horizon and known and self.fields.get("datacenters")):
            return
        usual, count = self.fields["run_cost"], len(self.horizon.rows)
        limits.check_values(table.where, "slots by VNFs by datacenters", count * usual.size)
        costs = self.fields["slot_run_costs"] = np.repeat(usual[None], count, axis=0)
        index = {name: m for m, name in enumerate(known)}
        site = {name: i for i, name in enumerate(self.fields["datacenters"])}
        offered = self.fields["capacity"] != 0
        # A named datacenter overrides `*`, and then a VNF's own spelling overrides another.
        for slot, vnf, place in sorted(rows, key=lambda k: (k[2] != EVERYWHERE, k[1] in index)):
            row, m = rows[slot, vnf, place], index[self.aliases.get(vnf, vnf)]
            if place != EVERYWHERE and not offered[m, site[place]]:
                table.complain(row, "vnf", f"{shown(vnf)} is not on offer in {shown(place)}.")
            costs[slot - 1, m, offered[m] if place == EVERYWHERE else site[place]] = prices[row]

    def keep_columns(self, name: str, columns: Mapping[str, int], rows: Mapping[Any, int]) -> None:
        """Keep the user's own columns for model files: as numbers if all their cells are such."""
        table = self.tables[name]
        for header, column in columns.items():
            cells = table.columns[column]
            if table.holds_remarks(column):
                title = shown(table.header[column])
                warn(table.where, f"column {title} holds remarks, which only model files can read.")
            values = list(map(as_name, cells))
            if all(map(is_plainly_a_number, filter(None, cells))):
                values = table.numbers(column, FINITE, optional=True).tolist()
            by_key = {key: values[row] for key, row in rows.items() if cells[row]}
            self.fields.setdefault("columns", {}).setdefault(name, {})[header] = by_key


def _matrix(table: Table, columns: Mapping[str, int], names: Collection[str]) -> Array:
    """[row, name]: the numbers under each name. NaN where it has no column."""
    values = np.full((len(table), len(names)), np.nan)
    for index, name in enumerate(names):
        if name in columns:
            values[:, index] = table.numbers(columns[name])
    return values


def _aliases(where: str, offers: Iterable[tuple[str, str]], used: set[str]) -> dict[str, str]:
    """The VNFs that no chain uses and that differ from a used one only in case or spacing."""
    alike, offered, aliases = defaultdict(list), defaultdict(set), {}
    for name in sorted(used):
        alike["".join(name.casefold().split())].append(name)
    for name, place in offers:
        offered[name].add(place)
    for name in [name for name in offered if name not in used]:
        unused = f"no chain uses {shown(name)}"
        match alike["".join(name.casefold().split())]:
            case [meant] if offered[name] & offered[meant]:
                clash = f"{shown(meant)} has its own row for the same datacenter"
                warn(where, f"{unused}, and it is kept apart: {clash}.")
            case [meant]:
                aliases[name] = meant
                offered[meant] |= offered[name]
                warn(where, f"{unused}, so it is read as {shown(meant)}.")
            case [_, *_] as several:
                warn(where, f"{unused}, and it is kept apart: it may mean {listed(several)}.")
    return aliases
