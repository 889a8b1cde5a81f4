"""Bad files are refused with the file, the row, the column and the cause."""

import pytest
from scenario_samples import CLEAN, copy_of_clean, edit, refusal

from nfvpyomo.scenario import read_scenario
from nfvpyomo.scenario.tables import limits

# The file, a piece of it, what replaces that, and what the message says after the file's name.
FAULTS = [
    ("vnfs.csv", "l,Zürich", "l,Zurich", "row 3, column 'datacenter': 'Zurich' is not in the "
     "datacenters table. Did you mean 'Zürich'?"),
    ("chains.csv", "1,firewall", "1,firewal", "row 2, column 'vnf': 'firewal' is not in the vnfs "
     "table, so it is offered nowhere. Did you mean 'firewall'?"),
    ("flows.csv", "São", "Sao", "row 2, column 'source': 'Sao Paulo' is not in the rows of the "
     "delays table. Did you mean 'São Paulo'?"),
    ("traffic.csv", "Café", "Cafe", "column 'Cafe': is not in the flows table. Did you mean"),
    ("traffic.csv", "'=video", "Café", "column 'Café': is a second column for 'Café'"),
    ("datacenters.csv", "007", "NA", "row 4, column 'datacenter': 'NA' is already in row 3"),
    ("datacenters.csv", "007", "*", "row 4, column 'datacenter': '*' stands for every"),
    ("datacenters.csv", "47.37", "147", "row 2, column 'latitude': must be a number from -90"),
    ("datacenters.csv", "transfer_out", "transfer_ot", "row 1: the header has no column "
     "'transfer_out'. Is it 'transfer_ot'?"),
    ("vnfs.csv", "None,007", "None,NA", "row 5, column 'vnf': ('None', 'NA') is already in row 4"),
    ("vnfs.csv", "1200", "0", "row 3, column 'capacity': must be a finite number above 0, not '0'"),
    ("vnfs.csv", "0.45", "", "row 4, column 'run_cost': is empty"),
    ("flows.csv", ",NA,", ",,", "row 3, column 'source': is empty"),
    ("chains.csv", "0.75", "0", "row 3, column 'ratio': must be a finite number above 0"),
    ("chains.csv", "Café,3", "Café,4", "row 4, column 'stage': flow 'Café' has stage 4 but no "
     "stage 3"),
    ("chains.csv", "Café,3", "Café,2.5", "row 4, column 'stage': must be a whole number"),
    ("traffic.csv", "310", "-310", "row 3, column '=video': must be a finite number, 0 or more"),
    ("traffic.csv", "310", "inf", "row 3, column '=video': must be a finite number"),
    ("traffic.csv", "310", "NaN", "row 3, column '=video': must be a finite number"),
    ("traffic.csv", "310", "1e999", "row 3, column '=video': must be a finite number"),
    ("traffic.csv", "310", "3_10", "row 3, column '=video': must be a finite number"),
    ("traffic.csv", "310", '"310', "row 3: a quotation mark is misplaced or never closed"),
    ("traffic.csv", "02T00", "02T03", "row 4, column 'slot': 2024-02-02 03:00:00 comes 4:00:00"),
    ("traffic.csv", "02-02T", "02-31T", "row 4, column 'slot': '2024-02-31T00:00:00' is not a"),
    ("delays.csv", "007,4,29,0\n", "", "has no row for datacenter '007'"),
    ("delays.csv", "31.5", "", "row 2, column 'NA': is empty"),
    ("run_costs.csv", "None,007", "None,Zürich", "row 4, column 'vnf': 'None' is not on offer"),
    ("run_costs.csv", "02T00", "03T00", "row 4, column 'slot': '2024-02-03T00:00:00' is not among"),
    ("settings.csv", "2024-02-02T00:00:00,40\n", "", "has no row for slot '2024-02-02 00:00:00'"),
    ("scenario.toml", "charge_removal", "charge_removals", "there is no setting 'charge_removals'. "
     "Did you mean 'charge_removal'?"),
    ("scenario.toml", "true", '"yes"', "charge_removal must be true or false, not 'yes'"),
    ("scenario.toml", "format = 1", "format = 2", "is in format 2, and this version reads up to 1"),
    ("scenario.toml", "format = 1", "", "must say format = 1"),
    ("scenario.toml", "format = 1", "format = ", "is not valid TOML"),
    ("scenario.toml", "format = 1", 'format = 1\nmodel = "a.py"', "there is no setting 'model'"),
    ("scenario.toml", "budget = 40", "decimal = ','", "decimal has no effect under [settings]"),
    ("scenario.toml", "40", "nan", "the setting 'budget' must be finite"),
]  # fmt: skip


@pytest.mark.parametrize(("file", "old", "new", "expected"), FAULTS)
def test_a_fault_is_located_and_explained(tmp_path, file, old, new, expected):
    folder = copy_of_clean(tmp_path)
    edit(folder / file, old, new)
    lines = refusal(read_scenario, folder).splitlines()
    assert any(str(folder / file) in line and expected in line for line in lines), lines


@pytest.mark.parametrize(
    ("slots", "expected"),
    [
        ((1, 2, 4), "row 4, column 'slot': slot 3 is missing"),
        ((1, 2, 2), "row 4, column 'slot': slot 2 is already in row 3"),
        ((2, 3, 4), "row 2, column 'slot': the first slot is 2"),
        ((45323, 45324, 45325), "format its cells as dates"),
        ((45323.958, 45324, 45325), "must be a whole number, not 45323.958."),
    ],
)
def test_numbered_slots_have_no_gaps(tmp_path, slots, expected):
    folder = copy_of_clean(tmp_path)
    rows = "".join(f"{slot},1,1\n" for slot in slots)
    (folder / "traffic.csv").write_text(f"slot,Café,=video\n{rows}", "utf-8")
    assert expected in refusal(read_scenario, folder)


def test_all_problems_come_at_once(tmp_path):
    folder = copy_of_clean(tmp_path)
    edit(folder / "scenario.toml", "name", "nane")
    edit(folder / "vnfs.csv", "1200", "0")
    edit(folder / "chains.csv", "0.75", "-1")
    edit(folder / "traffic.csv", "310", "lots")
    (folder / "delays.csv").unlink()
    heading, *lines = refusal(read_scenario, folder).splitlines()
    assert heading.endswith("has 5 problems:")
    for file in ("scenario.toml", "vnfs.csv", "chains.csv", "traffic.csv", "delays.csv"):
        assert sum(file in line for line in lines) == 1


def test_row_numbers_count_titles_and_empty_rows(tmp_path):
    folder = copy_of_clean(tmp_path)
    edit(folder / "vnfs.csv", "vnf,", "Prices\n\nvnf,")
    edit(folder / "vnfs.csv", "firewall,Zürich,1200", "\nfirewall,Zürich,0")
    assert "vnfs.csv, row 6, column 'capacity'" in refusal(read_scenario, folder)


def test_a_flood_of_problems_is_counted(tmp_path):
    folder = copy_of_clean(tmp_path)
    rows = "".join(f"{slot},x,1\n" for slot in range(1, 201))
    (folder / "traffic.csv").write_text(f"slot,Café,=video\n{rows}", "utf-8")
    for table in ("run_costs", "delay_weights", "settings"):
        (folder / f"{table}.csv").unlink()
    assert refusal(read_scenario, folder).endswith("... and 150 more.")


@pytest.mark.parametrize(
    ("limit", "value", "expected"),
    [
        ("MAX_BYTES", 140, "MB, and the limit is"),
        ("MAX_CELLS", 15, "cells or more, and the limit is 15. Split it"),
        ("MAX_VALUES", 15, "slots by VNFs by datacenters make 18 values"),
        ("MAX_OFFERS", 5, "VNFs by datacenters make 6 pairs, and the limit is 5"),
    ],
)
def test_limits_on_size(monkeypatch, limit, value, expected):
    monkeypatch.setattr(limits, limit, value)
    assert expected in refusal(read_scenario, CLEAN)


def test_what_is_not_a_scenario(tmp_path):
    assert "is not a scenario: it has no scenario.toml" in refusal(read_scenario, tmp_path)
    assert "a folder or an .xlsx workbook" in refusal(read_scenario, CLEAN / "vnfs.csv")
    assert "given by its path or built-in name" in refusal(read_scenario, None)
