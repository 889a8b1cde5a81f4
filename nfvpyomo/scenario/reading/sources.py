"""Opening a scenario's folder or workbook: its settings, and which file or sheet is which table."""

import json
import math
import tomllib
from contextlib import suppress
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import Annotated, Any

from nfvpyomo.errors import InputError
from nfvpyomo.files import as_input_error
from nfvpyomo.scenario import rules
from nfvpyomo.scenario.notes import Problems, refuse, shown, warn
from nfvpyomo.scenario.reading.extra import Unread
from nfvpyomo.scenario.rules import COLUMNS, FORMAT, OPTIONAL_TABLES, SETTINGS_FILE, snake_case
from nfvpyomo.scenario.tables import decoding
from nfvpyomo.scenario.tables.decoding import Spelling
from nfvpyomo.scenario.tables.grid import open_table, read_sheets
from nfvpyomo.scenario.tables.numbers import Exact, is_number
from nfvpyomo.scenario.tables.table import Table, as_name
from nfvpyomo.scenario.tables.unpacking import read_bytes
from nfvpyomo.schema import Must, examine

_NAME_COLUMNS = ("datacenter", "vnf", "flow", "source", "destination", "node")
_KEPT_BYTES = 5_000_000  # a larger file is more likely a trace that no model file reads


@dataclass
class _Settings:
    """What scenario.toml may hold."""

    format: int = FORMAT
    name: Annotated[str, Must("text in quotation marks, and not empty", str.strip)] | None = None
    charge_endpoints: bool = True
    charge_removal: bool = False
    settings: Annotated[dict, Must("a table, [settings]")] | None = None
    ignore: list[str] | None = None  # files of the folder that are no part of the scenario
    encoding: decoding.Encoding | None = None
    decimal: decoding.DecimalMark | None = None
    day_first: bool | None = None


def open_scenario(path: Path) -> tuple[dict[str, Any], dict[str, Table], Problems]:
    """The Scenario's fields that need no table, the tables that could be opened, and the faults."""
    path = path.parent if path.name == SETTINGS_FILE else path
    in_folder, problems = path.is_dir(), Problems(str(path))
    fields, spelling, sources = (_open_folder if in_folder else _open_workbook)(path, problems)
    stem = path.resolve().name if in_folder else path.stem
    fields.setdefault("name", stem.strip() or "scenario")
    found, tables = _match(sources, ".csv" if in_folder else "", str(path), problems), {}
    for name in (name for name in COLUMNS if name in found or name not in OPTIONAL_TABLES):
        with problems.catching():
            if name not in found:
                absent = f"{path / name}.csv: is missing."
                raise InputError(absent if in_folder else f"{path}: has no sheet '{name}'.")
            table = open_table(found[name], spelling, problems, COLUMNS[name], _NAME_COLUMNS)
            if len(table) or name not in OPTIONAL_TABLES:
                table.require_rows()
                tables[name] = table
    for table in tables.values():
        table.siblings = list(tables.values())
    return fields, tables, problems


def parse_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(decoding.decode(read_bytes(path), path, Spelling()))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        refuse(path, f"is not valid TOML: {error}.")


def _open_folder(folder: Path, problems: Problems) -> tuple[dict[str, Any], Spelling, Any]:
    with as_input_error(folder, "can't be read"):
        files = {path.name: path for path in sorted(folder.iterdir())}
    where = next((files[n] for n in files if n.lower() == SETTINGS_FILE), folder / SETTINGS_FILE)
    if where.name not in files and not any(_plain(name) in COLUMNS for name in files):
        refuse(folder, f"is not a scenario: it has no {SETTINGS_FILE} and no tables.")
    content = {"format": FORMAT}
    with problems.catching():
        if where.name not in files:
            refuse(where, f"is missing. It needs only the line: format = {FORMAT}")
        content = parse_toml(where)
    fields, spelling, ignored = _checked(content, str(where), problems)
    for name in (name for name in ignored if files.pop(name, None)):
        warn(folder, f"{shown(name)} is not read, since {SETTINGS_FILE} says to ignore it.")
    for name, path in files.items():
        if name.lower().endswith(".csv") and _plain(name) not in COLUMNS:
            unread = fields["tables"][_plain(name)] = Unread(path, spelling)
            with suppress(OSError, InputError):  # a scenario stays as read if its folder changes
                unread.content = read_bytes(path) if path.stat().st_size <= _KEPT_BYTES else None
    return fields, spelling, files


def _open_workbook(path: Path, problems: Problems) -> tuple[dict[str, Any], Spelling, Any]:
    if decoding.format_of(content := read_bytes(path)) != decoding.ZIP:
        refuse(path, "is not a scenario, which is a folder or an .xlsx workbook.")
    sheets = read_sheets(content, str(path), lambda name: _plain(name) in (*COLUMNS, "scenario"))
    values = {"format": FORMAT}
    for grid in (grid for title, grid in sheets.items() if _plain(title) == "scenario"):
        with problems.catching():
            values |= _parse_sheet(open_table(grid, Spelling(), problems, ("setting", "value")))
    fields, spelling, _ = _checked(values, f"{path}, sheet 'scenario'", problems)
    for title in (title for title, grid in sheets.items() if grid is None):
        fields["tables"][_plain(title)] = Unread(path, spelling, content, title)
    return fields, spelling, sheets


def _parse_sheet(table: Table) -> dict[str, Any]:
    """Rows of setting and value. The setting `settings.budget` is `budget` under [settings]."""
    content: dict[str, Any] = {}
    for key, row in table.rows_by(table.names("setting"), "setting").items():
        cell, (group, dot, name) = table.columns[table.position("value")][row], key.partition(".")
        value = {"true": True, "false": False}.get(cell.lower(), as_name(cell))
        value = json.loads(cell) if isinstance(cell, Exact) else value
        if not cell:
            table.complain(row, "value", "is empty.")
        elif snake_case(group) != "settings":
            content[snake_case(key)] = as_name(cell) if snake_case(key) == "name" else value
        elif not dot:
            table.complain(row, "setting", "needs a name after it, as in settings.budget.")
        elif is_number(cell) and not isinstance(cell, Exact):
            table.complain(row, "value", f"{shown(cell)} is stored as text. Make it a number.")
        else:
            content.setdefault("settings", {})[name] = value
    return content


def _checked(content: Any, where: str, problems: Problems) -> tuple[Any, Spelling, list[str]]:
    """The good settings: the Scenario's fields, the tables' spelling, and the files to ignore."""
    if type(version := content.get("format")) is int and version > FORMAT:
        cause = f"is in format {version}, and this version reads up to {FORMAT}."
        refuse(where, f"{cause} Upgrade nfvpyomo.")
    advice = "Settings for model files go under [settings]."
    good, faults = examine(_Settings, content, "setting", advice)
    if version is None or good.pop("format", FORMAT) < 1:
        faults.insert(0, f"must say format = {FORMAT}.")
    settings = {rules.composed(key): value for key, value in good.get("settings", {}).items()}
    for key, value in settings.items():
        if key in _Settings.__annotations__ and key not in ("name", "format", "ignore"):
            faults.append(f"{key} has no effect under [settings]. Move it above that line.")
        if isinstance(value, float) and not math.isfinite(value):
            faults.append(f"the setting {shown(key)} must be finite, not {value}.")
    for fault in faults:
        problems.add(f"{where}: {fault}")
    spelling = Spelling(*(good.pop(key, None) for key in ("encoding", "decimal", "day_first")))
    spelling.settings_file = Path(where).name
    ignored = good.pop("ignore", [])
    return good | {"settings": settings, "tables": {}}, spelling, ignored


def _plain(entry: str) -> str:
    return snake_case(entry).removesuffix(".csv").removesuffix(".toml")


def _match(entries: dict[str, Any], suffix: str, where: str, problems: Problems) -> dict[str, Any]:
    """The file or sheet of each table, in any case and with spaces for underscores."""
    found: dict[str, str] = {}
    for entry in (entry for entry in entries if entry.lower().endswith(suffix)):
        name = snake_case(entry).removesuffix(".csv")
        if name in COLUMNS and found.setdefault(name, entry) != entry:
            problems.add(f"{where}: has both {shown(found[name])} and {shown(entry)}. Keep one.")
    # A misnamed optional table would otherwise change the result without a word.
    absent = [name for name in OPTIONAL_TABLES if name not in found]
    for entry in entries:
        stem = snake_case(entry).partition(".")[0]
        is_table = not suffix or entry.lower().endswith((".csv", ".tsv", ".txt", ".xlsx"))
        if is_table and (near := get_close_matches(stem, absent, n=1, cutoff=0.85)):
            warn(where, f"{shown(entry)} is ignored. To use it, name it '{near[0]}{suffix}'.")
    return {name: entries[entry] for name, entry in found.items()}
