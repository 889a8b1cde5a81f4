"""Writing a scenario as a folder of tables."""

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import nullcontext, suppress
from datetime import date, time
from hashlib import sha256
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np

from nfvpyomo.errors import InputError
from nfvpyomo.files import claim_folder, refuse_inputs, remove, write_atomically, write_csv, writing
from nfvpyomo.scenario import rules
from nfvpyomo.scenario.data import Array, Scenario
from nfvpyomo.scenario.notes import listed, warn
from nfvpyomo.scenario.reading.extra import Unread, extra_table
from nfvpyomo.scenario.rules import AXES, FORMAT, SETTINGS_FILE, snake_case
from nfvpyomo.scenario.validation import validate

Content = tuple[Sequence[str], Iterable[Sequence[Any]]]  # a header and rows

_REQUIRED = [name for name in rules.COLUMNS if name not in rules.OPTIONAL_TABLES]
_WRITTEN = "# --force removes this table if it is unchanged: "


def write_scenario(scenario: Scenario, folder: str | Path, force: bool = False) -> None:
    """Write a folder that `read_scenario` reads back as the same scenario."""
    validate(scenario)
    folder = Path(folder)
    _settings_file(scenario, [])  # a setting that TOML can't hold is refused before any change
    tables = _fixed_tables(scenario) | _slot_tables(scenario)
    for name, given in scenario.tables.items():
        # A file that only lay in the scenario's folder may be anything, and is then left out.
        with suppress(InputError) if isinstance(given, Unread) else nullcontext():
            tables[name] = extra_table(scenario, name).content()
    files = {name: folder / f"{name}.csv" for name in tables}
    with writing(folder, join=True):
        claim_folder(folder, force)
        refuse_scenario_as_input(folder)
        # The settings file goes first and returns last, so a half-written folder is no scenario.
        remove(folder, [SETTINGS_FILE, *_written_before(folder)])
        for name, (header, rows) in tables.items():
            write_csv(files[name], header, rows)
        # Any other file that a reader would take for a table is the user's, and must stay.
        names = [f"{name}.csv" for name in (*rules.COLUMNS, "links")]
        found = sorted(path for path in folder.glob("*") if snake_case(path.name) in names)
        others = [path.name for path in found if not any(map(path.samefile, files.values()))]
        if others:
            warn(folder, f"{listed(others)} is left as it is, and is no part of this scenario.")
        marks = [f"{_WRITTEN}{_mark(files[name])}\n" for name in files if name not in _REQUIRED]
        write_atomically(folder / SETTINGS_FILE, _settings_file(scenario, others) + "".join(marks))


def refuse_scenario_as_input(folder: Path) -> None:
    """Refuse a folder for a scenario if the command reads it, or one of the files to be written."""
    refuse_inputs([folder, folder / SETTINGS_FILE, *(folder / f"{n}.csv" for n in _REQUIRED)])


def _mark(file: Path) -> str:
    return f"{file.name} {sha256(file.read_bytes()).hexdigest()[:16]}"


def _written_before(folder: Path) -> list[str]:
    """The optional tables of the scenario that was last written here, unless they were edited."""
    with suppress(OSError):
        text = (folder / SETTINGS_FILE).read_text("utf-8", "replace")
        named = [file for file in folder.glob("*.csv") if f"{_WRITTEN}{file.name} " in text]
        return [file.name for file in named if _WRITTEN + _mark(file) in text]
    return []


def _fixed_tables(scenario: Scenario) -> dict[str, Content]:
    def table(name: str, rows: Mapping[Any, Sequence[Any]], *more: str) -> Content:
        extra = scenario.columns.get(name, {})
        return [*rules.COLUMNS[name], *more, *extra], [
            [*(k if isinstance(k, tuple) else [k]), *row, *(x.get(k) for x in extra.values())]
            for k, row in rows.items()
        ]

    sites, axes = np.column_stack([scenario.transfer_in, scenario.transfer_out]), []
    if scenario.coordinates is not None:
        sites, axes = np.column_stack([sites, scenario.coordinates]), list(AXES)
    terms = np.stack([scenario.capacity, scenario.run_cost, scenario.deploy_cost], axis=-1)
    offers = dict(zip(scenario.offers, terms[scenario.offered].tolist(), strict=True))
    flows = {f.name: [f.source, f.destination, float(f.delay_weight)] for f in scenario.flows}
    stages = {
        (flow.name, number): [stage.vnf, float(stage.ratio)]
        for flow in scenario.flows
        for number, stage in enumerate(flow.chain, 1)
    }
    by_name = dict(zip(scenario.datacenters, sites.tolist(), strict=True))
    return {
        "datacenters": table("datacenters", by_name, *axes),
        "vnfs": table("vnfs", offers),
        "flows": table("flows", flows),
        "chains": table("chains", stages),
        "delays": (["node", *scenario.datacenters], _labelled(scenario.nodes, scenario.delays)),
    }


def _slot_tables(scenario: Scenario) -> dict[str, Content]:
    slots = scenario.timestamps or range(1, scenario.slots + 1)
    by_flow = ["slot", *scenario.flow_names]
    tables: dict[str, Content] = {"traffic": (by_flow, _labelled(slots, scenario.traffic))}
    if scenario.slot_delay_weights is not None:
        tables["delay_weights"] = (by_flow, _labelled(slots, scenario.slot_delay_weights))
    if scenario.slot_settings:
        values = np.column_stack(list(scenario.slot_settings.values()))
        tables["settings"] = (["slot", *scenario.slot_settings], _labelled(slots, values))
    if (costs := scenario.slot_run_costs) is not None:
        changes = np.argwhere((costs != scenario.run_cost) & scenario.offered)
        vnfs, sites = scenario.vnfs, scenario.datacenters
        rows = [[slots[t], vnfs[m], sites[i], float(costs[t, m, i])] for t, m, i in changes]
        tables["run_costs"] = rules.COLUMNS["run_costs"], rows
    return tables


def _labelled(labels: Sequence[Any], values: Array) -> Iterable[list[Any]]:
    return ([label, *row.tolist()] for label, row in zip(labels, values, strict=True))


def _settings_file(scenario: Scenario, ignored: list[str]) -> str:
    lines = [_pair("format", FORMAT), _pair("name", scenario.name)]
    lines += [_pair(key, getattr(scenario, key)) for key in ("charge_endpoints", "charge_removal")]
    if ignored:
        lines.append(_pair("ignore", ignored))
    if scenario.settings:
        lines += ["", "[settings]", *(_pair(*item) for item in scenario.settings.items())]
    return "\n".join(lines) + "\n"


def _pair(key: object, value: Any) -> str:
    if not isinstance(key, str):
        raise InputError(f"settings: the key {key!r} can't be written in TOML: it must be text.")
    return f"{key if re.fullmatch(r'[A-Za-z0-9_-]+', key) else _toml(key)} = {_toml(value)}"


def _toml(value: Any) -> str:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, str | bool):
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    if isinstance(value, Real):
        return repr(int(value) if isinstance(value, Integral) else float(value))
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_toml, value))}]"
    if isinstance(value, Mapping):
        return f"{{{', '.join(_pair(*item) for item in value.items())}}}"
    raise InputError(f"settings: {value!r} can't be written in TOML.")
