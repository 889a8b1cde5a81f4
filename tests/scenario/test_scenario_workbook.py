"""A scenario as one .xlsx workbook."""

import re
from datetime import timedelta
from zipfile import ZipFile

from scenario_samples import TABLES, is_clean, refusal, rows_of, save_workbook, typed_sheets

from nfvpyomo.scenario import read_scenario


def test_titles_loose_sheet_names_and_other_sheets(tmp_path):
    sheets = {
        title.replace("_", " ").title(): [["Our plan"], [], *([None, *row] for row in rows)]
        for title, rows in typed_sheets().items()
    }
    assert is_clean(save_workbook(tmp_path / "plan.xlsx", {"Notes": [["anything"]]} | sheets))


def test_numbers_and_times_stored_as_text(tmp_path):
    sheets = typed_sheets() | {table: rows_of(table) for table in TABLES}
    assert is_clean(save_workbook(tmp_path / "plan.xlsx", sheets))


def test_times_that_drift_from_being_filled_down(tmp_path):
    sheets = typed_sheets()
    sheets["traffic"][2][0] -= timedelta(milliseconds=3)
    assert is_clean(save_workbook(tmp_path / "plan.xlsx", sheets))


def test_the_settings_sheet_is_optional(tmp_path):
    sheets = typed_sheets()
    del sheets["scenario"]
    scenario = read_scenario(save_workbook(tmp_path / "plan.xlsx", sheets))
    assert (scenario.name, scenario.charge_endpoints) == ("plan", True)


def test_problems_name_the_sheet_row_and_column(tmp_path):
    sheets = typed_sheets()
    sheets["vnfs"][2][2] = "#DIV/0!"
    del sheets["delays"]
    message = refusal(read_scenario, save_workbook(tmp_path / "plan.xlsx", sheets))
    assert "plan.xlsx, sheet 'vnfs', row 3, column 'capacity': must be" in message
    assert "has no sheet 'delays'" in message


def test_a_formula_that_was_never_calculated_is_not_an_empty_cell(tmp_path):
    sheets = typed_sheets()
    sheets["datacenters"][1][5] = "=3*4"
    message = refusal(read_scenario, save_workbook(tmp_path / "plan.xlsx", sheets))
    assert "sheet 'datacenters', cell F2: its formula has no saved value" in message


def test_a_cut_off_workbook(tmp_path):
    path = save_workbook(tmp_path / "plan.xlsx", typed_sheets())
    path.write_bytes(path.read_bytes()[:3000])
    assert "plan.xlsx: is damaged" in refusal(read_scenario, path)


def test_a_formula_gives_the_value_that_a_spreadsheet_saved_with_it(tmp_path):
    sheets = typed_sheets()
    sheets["datacenters"][1][5] = "=3*4"
    calculated = tmp_path / "calculated.xlsx"
    with (
        ZipFile(save_workbook(tmp_path / "plan.xlsx", sheets)) as source,
        ZipFile(calculated, "w") as target,
    ):
        for name in source.namelist():
            content = re.sub(rb"</f><v ?(/>|></v>)", b"</f><v>12</v>", source.read(name))
            target.writestr(name, content.replace(b' fullCalcOnLoad="1"', b""))
    assert is_clean(calculated)
