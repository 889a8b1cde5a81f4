"""Each folder in files/ gives the right value through the command."""

from types import SimpleNamespace

import pytest
from published_samples import PUBLISHED, RATES, costs, delay, rates, shape, triangle

from nfvpyomo import read_result
from nfvpyomo.scenario import read_scenario

PATHS = "--delay paths --flows 2 --slots 2 --topology"
MATRIX = "--topology net.csv --flows 2 --slots 2"
TRACE = "--topology net.csv --trace rates.csv"
LOAD = "--trace load.csv --datacenters 3 --flows 1 --slots 24 --shock 1"
PRICES = "--topology net.csv --vnfs vnfs.csv --prices prices.csv --flows 2 --slots 3"
ONE_PEAK = [1] * 23 + [4]
CASES = {
    "link-delay": (f"{PATHS} net.graphml", triangle, [40, 25, 65]),
    "key-default": (f"{PATHS} net.graphml", triangle, [40, 25, 65]),
    "long-rates": (TRACE, rates, RATES),
    "hyphens-in-times": (TRACE, rates, {"Oslo->Riga": [100, 110, 120, 130]}),
    "sparse-pair": (
        TRACE,
        rates,
        {"Oslo->Riga": [200, 210, 220, 230], "Riga->Bern": [0, 0, 35, 0]},
    ),
    "sndlib-demands": ("--topology net.csv --trace demands", rates, RATES),
    "sndlib-network": (f"{PATHS} net.xml", lambda s: round(delay(s, "Oslo", "Bern"), 1), 12.2),
    "unit-cells": (TRACE, rates, RATES),
    "load-with-units": (f"{LOAD} --trace-column inbound", lambda s: sorted(shape(s)), ONE_PEAK),
    "clock-column": (LOAD, lambda s: sorted(shape(s)), ONE_PEAK),
    "bare-matrix": (MATRIX, lambda s: triangle(s, ("node1", "node2", "node3")), [40, 25, 55]),
    "triangle-of-zeros": (MATRIX, triangle, [40, 25, 55]),
    "long-delays": (MATRIX, triangle, [40, 25, 55]),
    "delays-with-units": (MATRIX, triangle, [40, 25, 55]),
    "price-zones": (PRICES, costs, {"us-east-1": [0.03] * 3, "eu-west-1": [0.07] * 3}),
    "spot-history": (PRICES, costs, {"us-east-1": [0.03, 0.04, 0.05], "eu-west-1": [0.07] * 3}),
}


@pytest.fixture
def in_case(command, monkeypatch):
    def call(case, arguments, out):
        monkeypatch.chdir(PUBLISHED / case)
        status, _, stderr = command(*arguments.split(), "--out", out)
        return SimpleNamespace(returncode=status, stderr=stderr)

    return call


@pytest.mark.parametrize("case", CASES)
def test_a_generated_scenario_holds_the_files_values(in_case, tmp_path, case):
    arguments, measure, expected = CASES[case]
    finished = in_case(case, f"generate {arguments}", tmp_path)
    assert finished.returncode == 0, finished.stderr
    assert measure(read_scenario(tmp_path)) == expected
    for name in arguments.split():
        assert f"Read {name}: " in finished.stderr or not (PUBLISHED / case / name).exists()
    lines = [line.removeprefix("Read ") for line in finished.stderr.splitlines()]
    assert len(lines) == len(set(lines))


def test_a_choice_among_columns_is_left_to_the_user(in_case, tmp_path):
    finished = in_case("load-with-units", f"generate {LOAD}", tmp_path)
    assert finished.returncode == 2
    assert "'inbound', 'errors'. Choose the load with --trace-column" in finished.stderr


@pytest.mark.parametrize(
    ("case", "total", "note"),
    [("vnf-near-name", 3, "it is read as 'firewall'"), ("clock-skew", 12, "up to 2 s off")],
)
def test_a_scenario_costs_what_its_author_meant(in_case, tmp_path, case, total, note):
    finished = in_case(case, "run mine --algorithm offline", tmp_path)
    assert note in finished.stderr
    assert read_result(tmp_path).total_cost == pytest.approx(total)


def test_the_account_names_columns_unit_rows_and_what_is_left_out(in_case, tmp_path):
    (tmp_path / "rates.csv").write_text("time,src,dst,Gbps,probe\n2025-03-03,Oslo,Riga,2,west\n")
    arguments = f"generate --topology net.csv --trace {tmp_path / 'rates.csv'}"
    assert (
        "1 row; time from 'time', source from 'src', destination from 'dst', rate from 'Gbps'; "
        "1 pair; in Gbps. Columns left out: 'probe'."
    ) in in_case("long-rates", arguments, tmp_path / "out").stderr


def test_progress_through_many_files_is_shown(in_case, tmp_path):
    matrix = "?SNDlib native format\nDEMANDS (\n d ( Oslo Riga ) 1 5 UNLIMITED\n)\n"
    for minute in range(600):
        (tmp_path / f"20250303-{minute // 60:02}{minute % 60:02}.txt").write_text(matrix)
    arguments = f"generate --topology net.csv --trace {tmp_path}"
    assert "83%, 500 files" in in_case("long-rates", arguments, tmp_path / "out").stderr
