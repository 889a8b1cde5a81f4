"""Every ordinary way to save a table gives the same scenario as the clean file."""

import csv
import re
import unicodedata
from dataclasses import replace
from datetime import UTC, datetime

import pandas as pd
import pytest
from scenario_samples import (
    CLEAN,
    NUMBER,
    TABLES,
    TIME,
    as_text,
    changed,
    copy_of_clean,
    edit,
    is_clean,
    refusal,
    saved,
    set_option,
)

from nfvpyomo.scenario import read_scenario, scenario_hash

TIMED = ("traffic", "run_costs", "delay_weights", "settings")


def spelled(rows, decimal, grouping=""):
    def spell(cell):
        whole, point, fraction = cell.partition(".")
        return re.sub(r"\B(?=(\d{3})+$)", grouping, whole) + decimal * len(point) + fraction

    return changed(rows, NUMBER, spell)


def with_times(spell):
    return lambda rows: changed(rows, TIME, lambda cell: spell(datetime.fromisoformat(cell)))


FORMS = {
    "UTF-8 with a mark": lambda rows: as_text(rows).encode("utf-8-sig"),
    "UTF-16": lambda rows: as_text(rows, "\t").encode("utf-16"),
    "UTF-16 without a mark": lambda rows: as_text(rows).encode("utf-16-le"),
    "UTF-16, big-endian": lambda rows: ("\ufeff" + as_text(rows)).encode("utf-16-be"),
    "Windows-1252": lambda rows: as_text(rows).encode("cp1252"),
    "semicolons": lambda rows: as_text(rows, ";"),
    "semicolons, decimal commas": lambda rows: as_text(spelled(rows, ","), ";"),
    "quoted decimal commas": lambda rows: spelled(rows, ","),
    "tabs": lambda rows: as_text(rows, "\t"),
    "tabs, decimal commas": lambda rows: as_text(spelled(rows, ","), "\t"),
    "sep= line": lambda rows: "sep=;\n" + as_text(rows, ";"),
    "sep= line after a mark": lambda rows: "\ufeffsep=|\r\n" + as_text(rows, "|"),
    "CR LF": lambda rows: as_text(rows).replace("\n", "\r\n"),
    "CR": lambda rows: as_text(rows).replace("\n", "\r"),
    "CR CR LF": lambda rows: as_text(rows).replace("\n", "\r\r\n"),
    "no last line end": lambda rows: as_text(rows).rstrip(),
    "all quoted": lambda rows: as_text(rows, quoting=csv.QUOTE_ALL),
    "padded cells": lambda rows: as_text(rows).replace(",", " , "),
    "headers in capitals": lambda rows: [[cell.upper() for cell in rows[0]], *rows[1:]],
    "headers with spaces": lambda rows: [[c.replace("_", " ").title() for c in rows[0]], *rows[1:]],
    "columns reversed": lambda rows: [row[::-1] for row in rows],
    "a title": lambda rows: [["Plan, 2024"], [], *rows],
    "a title of two cells": lambda rows: [["Exported", "by slot"], ["version", "2"], *rows],
    "empty rows": lambda rows: [line for row in rows for line in (row, [], [""] * len(row))],
    "trailing empty columns": lambda rows: [[*row, "", ""] for row in rows],
    "leading empty column": lambda rows: [["", *row] for row in rows],
    "pandas' index": lambda rows: pd.DataFrame(rows[1:], columns=rows[0]).to_csv(),
    "pandas' index, twice": lambda rows: (
        pd.DataFrame(rows[1:], columns=rows[0]).reset_index(names="Unnamed: 0").to_csv()
    ),
    "grouped by commas": lambda rows: spelled(rows, ".", ","),
    "grouped by points": lambda rows: as_text(spelled(rows, ",", "."), ";"),
    "grouped by spaces": lambda rows: as_text(spelled(rows, ",", "\u202f"), ";"),
    "grouped by apostrophes": lambda rows: as_text(spelled(rows, ".", "'"), ";"),
    "exponents": lambda rows: changed(rows, NUMBER, lambda cell: f"{float(cell):.8E}"),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_form_of_every_table(tmp_path, form):
    assert is_clean(saved(tmp_path, FORMS[form]))


@pytest.mark.parametrize("table", TABLES)
def test_accents_match_in_either_unicode_form(tmp_path, table):
    def decomposed(rows):
        return unicodedata.normalize("NFD", as_text(rows))

    assert is_clean(saved(tmp_path, decomposed, [table]))


def test_rows_in_any_order(tmp_path):
    tables = ("chains", "delays", *TIMED)
    assert is_clean(saved(tmp_path, lambda rows: [rows[0], *rows[:0:-1]], tables))


def test_a_named_row_overrides_the_star_wherever_it_stands(tmp_path):
    assert is_clean(saved(tmp_path, lambda r: [r[0], r[2], r[1], *r[3:]], ["vnfs"]))


def test_pandas_index_may_hold_the_slots_or_nodes(tmp_path):
    def unnamed(rows):
        return [["", *rows[0][1:]], *rows[1:]]

    assert is_clean(saved(tmp_path, unnamed, ["traffic", "delays"]))


@pytest.mark.parametrize(
    "pattern",
    [
        "%Y-%m-%d %H:%M",
        "%Y/%m/%d %H:%M:%S",
        "%Y-%m-%d %H:%M:%S.000",
        "%d.%m.%Y %H:%M",
        "%d.%m.%y %H:%M",
        "%d %b %Y %H:%M",
        "%B %d, %Y %I:%M %p",
        "%a, %d %b %Y %H:%M:%S",
        "%d/%b/%Y:%H:%M:%S",
        "%Y%m%d%H%M",
    ],
)
def test_spellings_of_dates(tmp_path, pattern):
    assert is_clean(saved(tmp_path, with_times(lambda time: time.strftime(pattern)), TIMED))


@pytest.mark.parametrize("pattern", ["%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M %p"])
def test_hours_that_pass_midnight_show_which_number_is_the_day(tmp_path, pattern):
    assert is_clean(saved(tmp_path, with_times(lambda time: time.strftime(pattern)), TIMED))


def test_offsets_and_unix_times_name_the_same_instants(tmp_path):
    spellings = {
        "utc": lambda time: f"{time.isoformat()}Z",
        "offset": lambda time: pd.Timestamp(time, tz="UTC").tz_convert("Asia/Kolkata").isoformat(),
        "unix": lambda time: str(int(time.replace(tzinfo=UTC).timestamp())),
    }
    read = [read_scenario(saved(tmp_path / k, with_times(v), TIMED)) for k, v in spellings.items()]
    assert {scenario.timestamps[0] for scenario in read} == {"2024-02-01T22:00:00+00:00"}
    assert len(set(map(scenario_hash, read))) == 1


@pytest.mark.parametrize("first", [0, 1])
def test_slots_counted_from_0_or_1(tmp_path, first):
    numbered = with_times(lambda time: str((time.hour - 22) % 24 + first))
    expected = replace(read_scenario(CLEAN), timestamps=None)
    assert scenario_hash(read_scenario(saved(tmp_path, numbered, TIMED))) == scenario_hash(expected)


def test_file_names_in_any_case_and_other_files_ignored(tmp_path):
    folder = copy_of_clean(tmp_path)
    (folder / "run_costs.csv").rename(folder / "Run Costs.CSV")
    (folder / "notes.csv").write_text("anything")
    assert is_clean(folder)


def test_a_misnamed_optional_table_is_pointed_out(tmp_path, caplog):
    folder = copy_of_clean(tmp_path)
    (folder / "run_costs.csv").rename(folder / "run_cost.csv")
    assert read_scenario(folder).slot_run_costs is None
    assert "'run_cost.csv' is ignored. To use it, name it 'run_costs.csv'" in caplog.text


@pytest.mark.parametrize(("decimal", "value"), [(".", 1234), (",", 1.234)])
def test_a_doubtful_number_is_refused_until_settled(tmp_path, decimal, value):
    folder = copy_of_clean(tmp_path)
    (folder / "settings.csv").write_text("slot;budget\n1;1,234\n2;5\n3;6\n")
    message = refusal(read_scenario, folder)
    assert "row 2, column 'budget': '1,234' is ambiguous: it may mean 1.234 or 1234" in message
    assert 'decimal = "," in scenario.toml' in message
    set_option(folder, f'decimal = "{decimal}"')
    assert read_scenario(folder).observe(1).settings["budget"] == value


@pytest.mark.parametrize(("day_first", "date"), [("true", "2024-02-01"), ("false", "2024-01-02")])
def test_a_doubtful_date_is_refused_until_settled(tmp_path, day_first, date):
    folder = saved(tmp_path, with_times(lambda t: f"01/02/2024 {(t.hour + 2) % 24}:00"), TIMED)
    message = refusal(read_scenario, folder)
    assert "'01/02/2024 0:00' is ambiguous" in message
    assert "day_first = true in scenario.toml" in message
    set_option(folder, f"day_first = {day_first}")
    assert read_scenario(folder).timestamps[0] == f"{date}T00:00:00"


@pytest.mark.parametrize(
    ("name", "encoding"), [("Łódź", "cp1250"), ("Москва", "cp1251"), ("東京", "cp932")]
)
def test_a_code_page_is_announced_or_stated(tmp_path, caplog, name, encoding):
    def renamed(rows):
        text = as_text(rows).replace("Zürich", name).replace("é", "e").replace("ã", "a")
        return text.encode(encoding)

    folder = saved(tmp_path, renamed)
    assert read_scenario(folder).traffic.tolist() == read_scenario(CLEAN).traffic.tolist()
    assert "does not say which code page" in caplog.text
    caplog.clear()
    set_option(folder, f'encoding = "{encoding}"')
    assert read_scenario(folder).datacenters[0] == name
    assert not caplog.text


def test_a_stray_byte_in_utf8_is_located(tmp_path):
    path = copy_of_clean(tmp_path) / "chains.csv"
    path.write_bytes(path.read_bytes().replace(b"None", b"N\xf6ne", 1))
    assert "chains.csv, row 3: is not UTF-8" in refusal(read_scenario, path.parent)


def test_an_unquoted_separator_is_not_read_as_a_shifted_row(tmp_path):
    folder = copy_of_clean(tmp_path)
    edit(folder / "traffic.csv", "1840", "1,840")
    assert "traffic.csv, row 4: '95.5' is under no header" in refusal(read_scenario, folder)
