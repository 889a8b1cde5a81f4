"""Rates in long form, units and clocks."""

import gzip

import pytest
from published_samples import NET, RATES, rates, save, shape
from scenario_damage import outcomes_of_damage
from scenario_samples import refusal

from nfvpyomo.errors import InputError
from nfvpyomo.generation import published
from nfvpyomo.scenario import Scenario, generate
from nfvpyomo.scenario.tables import decoding, limits

LONG = "time,source,destination,rate"


def long_form(header, row, factor=1):
    rows = [
        row.format(
            h=hour,
            a=pair[:4],
            b=pair[-4:],
            v=f"{values[hour] * factor:.12g}",
            u=1740960000 + 3600 * hour,
        )
        for hour in range(3)
        for pair, values in RATES.items()
    ]
    return "\n".join([header, *rows]) + "\n"


def on_day(header, *rows, day="2025-03-03"):
    return "\n".join([header, *(f"{day} {row}" for row in rows)])


@pytest.mark.parametrize(
    ("header", "row", "factor"),
    [
        ("dst,Gbps,Timestamp,src", "{b},{v},2025-03-03T0{h}:00Z,{a}", 1e-3),
        ("epoch;From;To;Rate (kbit/s)", "{u};{a};{b};{v}", 1e3),
        ("date,hour,origin,target,bytes_per_sec", "2025-03-03,{h},{a},{b},{v}", 125_000),
        ("year,month,day,hour,srcNode,dstNode,rateMBps", "2025,3,3,{h},{a},{b},{v}", 1 / 8),
        ("slot,ingress,egress,value", "{h},{a},{b},{v} Gb/s", 1e-3),
        ("time,source,destination,value,unit", "{u}000,{a},{b},{v},kbps", 1e3),
        ("TIME,SRC,DST,PACKETS,MBPS,NOTE", "20250303-0{h}00,{a},{b},7,{v},ok", 1),
        ("start,end,from,to,traffic", "2025-03-03 0{h}:00,2025-03-03 0{h}:59,{a},{b},{v}", 1),
        ("time,src,dst,bytes", "2025-03-03 0{h}:00,{a},{b},{v}", 3600 * 125_000),
        ("time,flow,rate", "2025-03-03 0{h}:00,{a}->{b},{v}", 1),
        ("Rates in Gbit/s|time,src,dst,rate", "{u},{a},{b},{v}", 1e-3),
        ("time,to_pop_code,from_pop_code,gbit_s", "{u},{b},{a},{v}", 1e-3),
        ("TIME,SRC,DST,RATEGBPS", "{u},{a},{b},{v}", 1e-3),
        ("time,src,dst,rate/kbps", "{u},{a},{b},{v}", 1e3),
        ("time,src,dst,bytes/5min", "{u},{a},{b},{v}", 300 * 125_000),
        ("time,src,dst,MB per 15 minutes", "{u},{a},{b},{v}", 900 / 8),
        ("time,src,dst,rate (5 min mean; Gbps)", "{u},{a},{b},{v}", 1e-3),
        ("time,src,dst,rate,Einheit", "{u},{a},{b},{v},Gbit/s", 1e-3),
        ("time,src,dst,rate|,,,[Gbps]", "{u},{a},{b},{v}", 1e-3),
        ("# Gbps|time,src,dst,rate", "{u},{a},{b},{v}", 1e-3),
        ("Rates on 10 Gbps links|time,src,dst,rate", "{u},{a},{b},{v}", 1),
        ("Zeit,von,nach,Last", "03.03.2025 0{h}:00,{a},{b},{v}", 1),
        ("", "2025-03-03 0{h}:00,{a},{b},{v}", 1),
        ("", "{u} {a} {b} {v}", 1),
    ],
)
def test_layouts_of_long_rates(draw, header, row, factor):
    assert rates(draw(trace=long_form(header, row, factor))) == RATES


def test_the_order_of_long_rows_changes_nothing(draw):
    header, *rows = long_form(LONG, "{u},{a},{b},{v}").splitlines()
    forward, backward = (
        draw(trace="|".join([header, *rows])),
        draw(trace="|".join([header, *rows[::-1]])),
    )
    assert (rates(backward), backward.flows) == (RATES, forward.flows)


@pytest.mark.parametrize(
    ("rows", "first", "second"),
    [
        # Absent for half of a slot.
        ("00:00,A,2|00:30,A,4|00:30,B,8|01:00,A,6|01:30,A,6", [3, 6], [4, 0]),
        ("00:00,A,2|01:00,B,8|02:00,A,6|03:00,B,4", [2, 0, 6, 0], [0, 8, 0, 4]),
        # Clocks a few seconds apart, and pairs that are polled in turn.
        ("00:00:01,A,2|00:00:03,B,8|00:59:58,A,4|01:00:02,B,6", [2, 4], [8, 6]),
        ("00:00,A,2|00:20,B,8|01:00,A,4|01:20,B,6", [2, 4], [8, 6]),
        # An empty cell, and a time with no row at all, are gaps.
        ("00:00,A,2|00:00,B,1|01:00,A,|01:00,B,1|02:00,A,6", [2, 4, 6], [1, 1, 0]),
        ("00:00,A,2|01:00,A,2|01:00,B,4|03:00,A,6", [2, 2, 4, 6], [0, 4, 2, 0]),
    ],
)
def test_a_pair_with_no_row_has_no_traffic(draw, rows, first, second):
    rows = rows.replace("A", "Oslo,Riga").replace("B", "Riga,Bern").split("|")
    assert rates(draw(trace=on_day(LONG, *rows))) == {"Oslo->Riga": first, "Riga->Bern": second}


def test_a_long_table_is_read_in_parts(tmp_path, monkeypatch):
    monkeypatch.setattr(decoding, "BLOCK_BYTES", 300)
    monkeypatch.setattr(published, "PART_ROWS", 7)
    monkeypatch.setattr(limits, "MAX_CELLS", 150)
    rows = (f"{1 + h // 24}/02/2025 {h % 24}:00;Oslo;Riga;{h},5\r\n" for h in range(72))
    text = "time;src;dst;rate\r\n" + "".join(rows)
    (path := tmp_path / "rates.csv.gz").write_bytes(gzip.compress(text.encode()))
    scenario = generate(topology=NET, trace=path)
    assert rates(scenario) == {"Oslo->Riga": [hour + 0.5 for hour in range(72)]}
    assert scenario.timestamps[-1] == "2025-02-03T23:00:00"
    path.write_bytes(text.replace("Riga;60,5", "Rigga;60,5").encode())
    assert "row 62, column 'dst': 'Rigga' is not a" in refusal(generate, topology=NET, trace=path)


def test_only_the_slots_that_are_used_must_fit_the_limit_on_cells(draw, monkeypatch):
    monkeypatch.setattr(limits, "MAX_CELLS", 100)
    text = on_day("time,Oslo->Riga", "00:00,1", "01:00,2", "02:00,3")
    assert "--start and --slots choose" in refusal(draw, trace=text, slot_minutes=1)
    assert rates(draw(trace=text, slot_minutes=1, slots=2)) == {"Oslo->Riga": [1, 1]}


def test_a_wide_table_is_joined_from_its_parts(draw, monkeypatch):
    monkeypatch.setattr(published, "PART_ROWS", 2)
    text = "slot;Oslo->Riga|1;1,500|2;2|3;3|4;4|5;0,5"
    assert rates(draw(trace=text)) == {"Oslo->Riga": [1.5, 2, 3, 4, 0.5]}


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Oslo->Riga", ("0.4 Gb/s", "520000kbps")),
        ("Oslo->Riga", ("50 MB/s", "65 MByte/sec")),
        ("Oslo->Riga", ("400", "520 Mbit/s")),
        ("Oslo->Riga (Gbit/s)", ("0.4", "520 Mbps")),
        ("Oslo->Riga|UTC,Gbps", ("0.4", "0.52")),
        ("Oslo_Riga_kbps", ("4e5", "520000")),
        ("Oslo->Riga", ('"400,0 Mb/s"', '"0,52 Gb/s"')),
        ("Oslo->Riga,Remarks", ("400,fine", "520,2 alarms")),
        ("Oslo->Riga", ("400,fine", "520,")),
    ],
)
def test_units_and_remarks_in_wide_rates(draw, header, cells):
    text = on_day(f"time,{header}", f"00:00,{cells[0]}", f"01:00,{cells[1]}")
    assert rates(draw(trace=text)) == {"Oslo->Riga": [400, 520]}


@pytest.mark.parametrize(
    "time",
    [
        "2025-03-13 {}-{}-00",
        "2025-03-13T{}-{}-00",
        "2025-03-13T{}-{}-00.000Z",
        "2025-03-13T{}-{}-00+00:00",
        "2025-03-13_{}-{}-00",
        "2025-03-13-{}-{}",
        "2025-03-13 {}-{}",
        "2025-03-13 {}.{}",
        "13-03-2025 {}-{}-00",
        "13.03.25 {}.{}.00",
        "13 Mar 2025 {}-{}-00",
        "20250313_{}{}00",
    ],
)
def test_hyphens_and_points_in_times_of_day(draw, time):
    clocks = [("11", "05"), ("11", "10"), ("11", "15")]
    rows = [f"{time.format(*clock)},{n}" for n, clock in enumerate(clocks, 1)]
    scenario = draw(trace="|".join(["time,Oslo->Riga", *rows]), slot_minutes=5)
    assert rates(scenario) == {"Oslo->Riga": [1, 2, 3]}
    assert scenario.timestamps[0].startswith("2025-03-13T11:05:00")


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("date,begin,views", "2025-03-13,{h:02}:00,{v}"),
        ("views,Uhrzeit,Datum", "{v},{h}:00:00,13.03.2025"),
        ("date,end,start,views", "2025-03-13,{h}:59,{h}:00,{v}"),
        ("date,time,views", "2025-03-13,{h:02}-00-00,{v}"),
        ("date,time,views", "2025-03-13,{h:02}.00,{v}"),
        ("date,start,views", "2025-03-13,{h:02}00,{v}"),
        ("date,start,views", "2025-03-13,{h},{v}"),
        ("date,hour,views", "2025-03-13,{h}00,{v}"),
        ("date,interval,views", "2025-03-13,{h:02}:00-{h:02}:59,{v}"),
        ("day,hr,minute,views", "2025-03-13T00:00:00,{h},0,{v}"),
        ("time,hour,weekday,epoch,views", "2025-03-13 {h}:00,{h},4,17410{h:02}000,{v}"),
        ("day,hour,views", "1,{h},{v}"),
        ("time,views", "2025-03-13 {h}:00,{v} req/s"),
    ],
)
def test_a_clock_column_is_never_the_load(draw, header, row):
    load = [1] * 19 + [4] + [1] * 4
    text = "|".join([header, *(row.format(h=h, v=200 * v) for h, v in enumerate(load))])
    assert shape(draw(trace=text, flows=1, slots=24, shock=1)) == load


def test_an_unknown_column_of_hours_is_named_by_an_option(draw):
    text = "date,period,load|2025-03-03,0,1|2025-03-03,1,3"
    assert "--time-column" in refusal(draw, trace=text, trace_column="load")
    assert shape(draw(trace=text, time_column="period", slots=2, shock=1)) == [1, 3]


def test_a_load_in_several_units(draw):
    text = on_day("time,inbound", "00:00,500 Mb/s", "01:00,2 Gb/s")
    assert shape(draw(trace=text, slots=2, shock=1)) == [1, 4]


@pytest.mark.parametrize("header", [LONG, "time,Oslo->Riga"])
@pytest.mark.parametrize(
    ("day", "hours", "by_the_clock"),
    [
        ("2025-10-26", (1, 2, 2, 3), [10, 25, 40]),
        ("2025-03-30", (0, 1, 3, 4), [10, 20, 25, 30, 40]),
    ],
)
def test_a_change_of_daylight_saving(draw, header, day, hours, by_the_clock):
    ends = "Oslo,Riga," * (header == LONG)
    text = on_day(header, *(f"0{h}:00,{ends}{10 * n}" for n, h in enumerate(hours, 1)), day=day)
    assert rates(draw(trace=text)) == {"Oslo->Riga": by_the_clock}
    in_utc = draw(trace=text, timezone="Europe/Oslo")
    assert rates(in_utc) == {"Oslo->Riga": [10, 20, 30, 40]}
    assert in_utc.timestamps[0].endswith("T23:00:00+00:00")


def test_a_pair_seen_only_in_the_second_pass_of_an_hour(draw):
    rows = ("01:00,Oslo,Riga,1", "02:00,Oslo,Riga,2", "02:00,Oslo,Riga,3", "02:00,Riga,Bern,9")
    text = on_day(LONG, *rows, "03:00,Oslo,Riga,4", day="2025-10-26")
    assert rates(draw(trace=text, timezone="Europe/Oslo"))["Riga->Bern"] == [0, 0, 9, 0]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (on_day("time,src,dst,in,out", "00:00,Oslo,Riga,1,2"), "Choose the rate with --trace-col"),
        (on_day(LONG, "00:00,Oslo,Rigga,1"), "row 2, column 'destination': 'Rigga' is not a"),
        (on_day(f"{LONG} (100 kbps)", "00:00,Oslo,Riga,5"), "'100 kbps' is not clearly a unit"),
        (on_day(f"{LONG},a,b", "00:00,Oslo,Riga,5,Gbps,kbps"), "several columns of units"),
        (
            "date,time,src,dst,rate\n2025-03-03,01:00,Oslo,Riga,1\n2025-03-03,,Oslo,Riga,1",
            "row 3, column 'time': is empty",
        ),
        (
            on_day("time,od,rate", "00:00,Rom-Riga,1", "00:00,Oslo-Riga,2", "00:00,Rom-Bern,3"),
            "row 2, column 'od': is not 'source->destination'",
        ),
        (on_day(LONG, "00:00,,Riga,1"), "row 2, column 'source': is empty"),
        (on_day(LONG, "00:00,Oslo,Riga,-1"), "row 2, column 'rate': must be a finite number"),
        (on_day(LONG, "00:00,Oslo,Riga,5 pps"), "'pps' is not clearly a unit of rate"),
        (on_day(LONG, "00:00,Oslo,Riga,5 MB/S"), "'MB/S' is not clearly a unit of rate"),
        (on_day(LONG, "00:00,Oslo,Riga,5", "01:00,Oslo,Riga,2 Gb/s"), "has no unit, unlike"),
        (on_day(f"{LONG},p", "00:00,Oslo,Riga,1,tcp", "00:00,Oslo,Riga,2,udp"), "Add them up"),
        (on_day("time,load", "00:00,2 GB", "01:00,900"), "row 3, column 'load': has no unit"),
        (on_day("time,src,dst,value,bytes", "00:00,Oslo,Riga,1,2"), "Choose the rate"),
        ("date,hour|2025-03-03,1|2025-03-03,2", "has no column of numbers for the load"),
        ("date,a,b,load|2025-03-03,01:00,02:00,5", "'a', 'b'. Choose one with --time-column"),
        (on_day("time,in,errors", "00:00,~2k,1", "01:00,~3k,2"), "'in', 'errors'. Choose"),
    ],
)
def test_a_doubtful_trace(draw, text, expected):
    assert expected in refusal(draw, trace=text)


def test_a_damaged_long_table_gives_a_scenario_or_a_clear_error(tmp_path):
    path = save(tmp_path, long_form("date,hour,src,dst,rate", "2025-03-03,{h},{a},{b},{v} Mb/s"))
    outcomes = outcomes_of_damage([path], lambda: generate(topology=NET, trace=path), 100)
    assert {type(outcome) for outcome in outcomes} == {Scenario, InputError}
