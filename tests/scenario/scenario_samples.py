"""The format-1 scenario as rows of cells, and ways to save those."""

import csv
import io
import re
import shutil
from datetime import datetime
from pathlib import Path

import openpyxl
import pytest

from nfvpyomo.errors import InputError
from nfvpyomo.scenario import read_scenario, scenario_hash

FORMAT1 = Path(__file__).parents[1] / "fixtures" / "format1"
CLEAN = FORMAT1 / "scenario"
TABLES = sorted(path.stem for path in CLEAN.glob("*.csv"))
NUMBER = re.compile(r"-?(0|[1-9]\d*)(\.\d+)?")
TIME = re.compile(r"\d{4}-\d\d-\d\dT[\d:]{8}")
SETTINGS_SHEET = [
    ["setting", "value"],
    ["format", 1],
    ["name", "format 1"],
    ["charge_endpoints", False],
    ["charge_removal", True],
    ["settings.budget", 40],
    ["settings.tier", "gold"],
]


def rows_of(table):
    return list(csv.reader((CLEAN / f"{table}.csv").read_text("utf-8").splitlines()))


def as_text(rows, separator=",", **dialect):
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator="\n", **dialect).writerows(rows)
    return text.getvalue()


def changed(rows, pattern, change):
    return [[change(cell) if pattern.fullmatch(cell) else cell for cell in row] for row in rows]


def copy_of_clean(folder):
    return Path(shutil.copytree(CLEAN, folder / "scenario"))


def saved(folder, form, tables=TABLES):
    """The scenario, with tables saved by `form`, which turns rows into rows, text or bytes."""
    copy = copy_of_clean(folder)
    for table in tables:
        content = form(rows_of(table))
        content = as_text(content) if isinstance(content, list) else content
        content = content.encode() if isinstance(content, str) else content
        (copy / f"{table}.csv").write_bytes(content)
    return copy


def edit(path, old, new):
    text = path.read_text("utf-8")
    assert old in text
    path.write_text(text.replace(old, new, 1), "utf-8")


def set_option(folder, line):
    edit(folder / "scenario.toml", "format = 1", f"format = 1\n{line}")


def typed_sheets():
    """The tables as a spreadsheet holds them: numbers as numbers and times as times."""

    def typed(cell):
        if TIME.fullmatch(cell):
            return datetime.fromisoformat(cell)
        return float(cell) if NUMBER.fullmatch(cell) else cell or None

    sheets = {table: [list(map(typed, row)) for row in rows_of(table)] for table in TABLES}
    return {"scenario": SETTINGS_SHEET} | sheets


def save_workbook(path, sheets):
    book = openpyxl.Workbook(write_only=True)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def is_clean(source):
    return scenario_hash(read_scenario(source)) == scenario_hash(read_scenario(CLEAN))


def refusal(function, *arguments, **keywords):
    with pytest.raises(InputError) as caught:
        function(*arguments, **keywords)
    return str(caught.value)
