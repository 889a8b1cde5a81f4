"""Formats told by their content, stretches of a trace, logs of events, and missing measurements."""

import gzip
import json
import shutil
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from published_samples import NET, PUBLISHED, RATES, costs, delay, rates, save, shape, triangle
from scenario_samples import refusal

from nfvpyomo import generate

SPOT = PUBLISHED / "spot-history"
PLACES = {"Oslo": (59.9, 10.7), "Riga": (56.9, 24.1), "Bern": (46.9, 7.4)}
MIDNIGHT = datetime(2025, 3, 3)


def graphml(body, default="undirected"):
    key = '<key id="ms" for="edge" attr.name="delay"/>'
    return f'<graphml>{key}<graph edgedefault="{default}">{body}</graph></graphml>'


def edge(start, end, ms, more=""):
    return f'<edge source="{start}" target="{end}" {more}><data key="ms">{ms}</data></edge>'


def nodes(*names):
    return "".join(f'<node id="{name}"/>' for name in names)


def gml(place, scale=1):
    rows = (
        f'node [ id {n} label "{name}" {place.format(x=x * scale, y=y * scale)} ]'
        for n, (name, (y, x)) in enumerate(PLACES.items())
    )
    return f'Creator "me" graph [ {" ".join(rows)} ]'


INNER = f'<node id="g"><graph>{nodes("Riga", "Bern")}{edge("Riga", "Bern", 25)}</graph></node>'
NODE_LINK = {
    "nodes": [{"id": name, "lat": 1, "lon": 2} for name in PLACES],
    "links": [
        {"source": "Oslo", "target": "Riga", "delay": 40},
        {"source": "Riga", "target": "Bern", "delay": 25},
    ],
}


@pytest.mark.parametrize(
    "text",
    [
        graphml(nodes("Oslo") + INNER + edge("Oslo", "Riga", 40)),
        graphml(
            f'{nodes("Oslo")}<node id="h"><graph>{INNER}</graph></node>{edge("Oslo", "Riga", 40)}'
        ),
        f"<?xml version='1.0'?><!-- {'long ' * 3000} -->"
        + graphml(nodes(*PLACES) + edge("Oslo", "Riga", 40) + edge("Riga", "Bern", 25)),
        json.dumps(NODE_LINK),
        "Oslo Riga 40|Riga Bern 25",
        "# made up, for a test|Oslo Riga 40|Riga Bern 25.0",
        "Oslo\tRiga\t40 ms|Riga\tBern\t0.025 s|Far\tAway\t9 ms",
    ],
)
def test_links_in_any_format_give_paths(draw, text):
    scenario = draw(topology=text, delay="paths", slots=1)
    assert triangle(scenario) == [40, 25, 65]
    links = set(zip(*scenario.tables["links"].values(), strict=True))
    assert links - {("Away", "Far", 9)} == {("Oslo", "Riga", 40), ("Bern", "Riga", 25)}


@pytest.mark.parametrize("names", [("Oslo,+No1", "Riga,+Lv2", "Bern3"), "123"])
def test_a_list_of_links_with_commas_or_numbers_for_names(draw, names):
    text = "{0} {1} 40 |{1} {0} 40 |{1} {2} 25 |{2} {1} 25 ".format(*names)
    assert triangle(draw(topology=text, delay="paths", slots=1), names) == [40, 25, 65]


@pytest.mark.parametrize(("default", "own"), [("undirected", "true"), ("directed", "false")])
def test_directed_and_undirected_edges_in_one_file(draw, default, own):
    marks = ["", f'directed="{own}"'][:: 1 if default == "directed" else -1]
    one_way = edge("Oslo", "Riga", 40, marks[0]) + edge("Riga", "Oslo", 30, marks[0])
    both = edge("Riga", "Bern", 25, marks[1]) + edge("Bern", "Riga", 99, marks[0])
    scenario = draw(topology=graphml(nodes(*PLACES) + one_way + both, default), slots=1)
    assert (delay(scenario, "Oslo", "Bern"), delay(scenario, "Bern", "Oslo")) == (65, 55)


@pytest.mark.parametrize(
    "text",
    [
        "NAME,LATITUDE,LONGITUDE,GRADE|Oslo,59.9,10.7,a|Riga,56.9,24.1,a|Bern,46.9,7.4,b",
        "id;lng;lat;region;city|1;10,7;59,9;N;Oslo|2;24,1;56,9;N;Riga|3;7,4;46,9;S;Bern|4;;;S;Rom",
        "site,Lat (deg),Lon (deg)|Oslo,59.9° N,10.7°E|Riga,56.9N,24.1 E|Bern,46.9°,7.4",
        json.dumps([{"name": name, "lat": y, "lon": x} for name, (y, x) in PLACES.items()]),
        gml('x "{x}" y "{y}"'),
        gml("graphics [ x {x} y {y} ]"),
    ],
)
def test_places_with_coordinates(draw, text):
    scenario = draw(topology=text, slots=1)
    assert dict(zip(scenario.datacenters, map(tuple, scenario.coordinates), strict=True)) == PLACES
    assert delay(scenario, "Oslo", "Bern") == pytest.approx(7.3, rel=0.2)


def test_the_west_and_the_south_are_negative_and_zero_is_a_number(draw):
    scenario = draw(topology="name,lat,lon|LON,12 S,77 W", slots=1)
    assert scenario.coordinates.tolist() == [[-12, -77]]
    scenario = draw(topology=json.dumps([{"name": "Quito", "lat": 0, "lon": -78}]), slots=1)
    assert scenario.coordinates.tolist() == [[0, -78]]


@pytest.mark.parametrize("scale", [10, 0.01])
def test_x_and_y_of_a_drawing_are_refused(draw, scale):
    assert "x and y are points of a drawing" in refusal(draw, topology=gml("x {x} y {y}", scale))


@pytest.mark.parametrize(
    "text",
    [
        "from,to,ms|Oslo,Riga,40|Oslo,Bern,90|Oslo,Far,70|Riga,Bern,25|Bern,Far,70|Far,Dead,NaN",
        "n,Oslo,Riga,Bern,Far|Oslo,0,40,90,70|Riga,40,0,25,-|Bern,90,25,0,70|Far,70,,70,0",
        "n,Oslo,Riga,Bern,Far|Oslo,0,40,90,70|Riga,40,0,25,-1|Bern,90,25,0,70|Far,70,timeout,70,0",
    ],
)
def test_a_few_unmeasured_pairs_take_a_path_and_the_others_stay(draw, caplog, text):
    scenario = draw(topology=text, slots=1)
    assert (delay(scenario, "Oslo", "Bern"), delay(scenario, "Far", "Riga")) == (90, 95)
    assert "1 of 6 pairs, as between 'Riga' and 'Far'. Those take the shortest" in caplog.text
    assert ("left out (no delay to the main network): 'Dead'" in caplog.text) == ("Dead" in text)


def test_a_name_says_nothing_about_the_format(tmp_path):
    for name in ("Pings_1", "pings.graphml", "pings.json", "pings.gz"):
        (tmp_path / name).write_bytes(gzip.compress(NET.read_bytes()))
        assert triangle(generate(topology=tmp_path / name, slots=1)) == [40, 25, 55]
    assert generate(topology=tmp_path / "Pings_1", slots=1).name == "Pings_1-paper"


TOTEM = '<?xml version="1.0"?>|<TrafficMatrixFile><IntraTM ASID="1"/></TrafficMatrixFile>'


@pytest.mark.parametrize("option", ["topology", "trace", "prices"])
@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (TOTEM, "in TOTEM's XML format"),
        ('<domain ASID="1"><topology/></domain>', "in TOTEM's XML format"),
        ('<gexf version="1.3"><graph/></gexf>', "XML with the root <gexf>"),
        ("|<!DOCTYPE html>|<html><body>", "a web page"),
        ('{"type": "FeatureCollection", "features": []}', "in GeoJSON"),
        ("NextToken: ''|SpotPriceHistory:|- InstanceType: c5.large", "in YAML"),
        ("graph net {|a -- b|}", "in Graphviz's DOT format"),
        ('h - - [01/Jul/1995:00:00:01 -0400] "GET / HTTP/1.0" 200 62', "a web server's log"),
    ],
)
def test_a_format_that_is_not_read_is_named(draw, option, text, expected):
    assert f"{option}: is {expected}" in refusal(draw, **{option: text})


@pytest.mark.parametrize("name", ["IntraTM-2005-01-01-00-30.xml", "matrix"])
def test_a_folder_in_a_format_that_is_not_read(tmp_path, name):
    save(tmp_path, TOTEM.replace("|", ""), name)
    assert "TOTEM" in refusal(generate, topology=NET, trace=tmp_path)


@pytest.mark.parametrize(
    "empty",
    ["<network><demands/></network>", "<network/>\n", "?SNDlib native format\nDEMANDS (\n)\n"],
)
def test_a_matrix_with_no_demands_was_not_measured(tmp_path, empty):
    folder = shutil.copytree(PUBLISHED / "sndlib-demands" / "demands", tmp_path / "demands")
    for clock in ("0030", "0130", "0230"):
        save(folder, empty, f"matrix-20250303-{clock}.xml")
    assert rates(generate(topology=NET, trace=folder)) == RATES


def hourly(*stretches, header="time,Oslo->Riga", zone=""):
    """Each stretch is its first hour and its values."""
    rows = (
        f"{MIDNIGHT + timedelta(hours=first + n)}{zone},{value}"
        for first, values in stretches
        for n, value in enumerate(values)
    )
    return "|".join([header, *rows])


@pytest.mark.parametrize("later", [9, 480, 900_000])
def test_a_gap_outside_the_slots_does_no_harm(draw, later):
    text = hourly((0, [1, 2, 3]), (later, [4]), (later + 1, [5]))
    if later > 9:
        assert "too long a gap to fill. --start and --slots" in refusal(draw, trace=text, slots=4)
    assert rates(draw(trace=text, slots=3)) == {"Oslo->Riga": [1, 2, 3]}
    assert rates(draw(trace=text, start=MIDNIGHT + timedelta(hours=later)))["Oslo->Riga"] == [4, 5]


@pytest.mark.parametrize(
    ("zone", "options", "expected"),
    [
        ("", {"start": "2025-03-03T02:00"}, [4, 8]),
        ("", {"start": pd.Timestamp("2025-03-03 02:00")}, [4, 8]),
        ("", {"start": "3 March 2025 1:30"}, [3, 6]),
        ("", {"start": "2025-03-03T01:00Z", "timezone": "Europe/Oslo"}, [4, 8]),
        ("", {"start": "2025-03-03 02:00", "timezone": "Europe/Oslo"}, [4, 8]),
        ("+01:00", {"start": "2025-03-03T01:00Z"}, [4, 8]),
    ],
)
def test_the_first_slot_lies_at_the_start(draw, zone, options, expected):
    scenario = draw(trace=hourly((0, [1, 2, 4, 8, 16]), zone=zone), slots=2, **options)
    assert rates(scenario) == {"Oslo->Riga": expected}
    assert scenario.timestamps[0][11:16] in ("02:00", "01:30", "01:00")


def test_a_start_in_a_load_curve_and_among_counted_times(draw):
    text = hourly((0, range(1, 600)), header="time,load")
    scenario = draw(trace=text, start="2025-03-03 01:00", slots=400, shock=1, flows=9)
    np.testing.assert_allclose(scenario.traffic[-1] / scenario.traffic[0], 401 / 2, rtol=1e-4)
    assert rates(draw(trace="slot,Oslo->Riga|1,1|2,2|3,3", start=2)) == {"Oslo->Riga": [2, 3]}


@pytest.mark.parametrize(
    ("start", "expected"),
    [
        ("2025-03-03 03:00", "has no measurement at 2025-03-03 03:00. It runs from 2025-03-03"),
        ("2025-03-02", "has no measurement at"),
        ("01/02/2025", "start must be a time like"),
        ("2025-03-03T01:00Z", "Use --timezone"),
    ],
)
def test_a_bad_start(draw, start, expected):
    assert expected in refusal(draw, trace=hourly((0, [1, 2, 3])), start=start)
    assert "start applies to the file of trace" in refusal(generate, start=start)


@pytest.mark.parametrize(
    ("header", "hour"),
    [
        *((name, 3600) for name in ("time_s", "t (sec)", "Elapsed seconds", "elapsed", "ts")),
        ("time [ms]", 3_600_000),
        ("Time (min)", 60),
        ("time_in_hours", 1),
    ],
)
def test_elapsed_times(draw, caplog, header, hour):
    text = f"{header},Oslo->Riga|0,1|{hour / 2},3|{hour},5|{1.5 * hour},7"
    assert rates(draw(trace=text)) == {"Oslo->Riga": [2, 6]}
    assert ("are taken as seconds" in caplog.text) == (header in ("elapsed", "ts"))


BUSY = [6] * 9 + [60] * 8 + [6] * 7


def log(header, row, spacing="random"):
    draws, rows = np.random.default_rng(0), [header]
    for hour, count in enumerate(BUSY):
        shares = {"random": [0, *draws.random(count - 1)], "even": np.arange(count) / count}
        for share in np.sort(shares.get(spacing, np.zeros(count))):
            seconds = int(3600 * (hour + share))
            time, size = MIDNIGHT + timedelta(seconds=seconds), draws.integers(1, 999)
            rows.append(row.format(time=time, s=seconds, size=size, host="abc"[size % 3]))
    return "|".join(rows)


@pytest.mark.parametrize("spacing", ["random", "even", "by the hour"])
@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("timestamp,size", "{time},500"),
        ("timestamp", "{time}"),
        ("time,requests", "{time},1"),
        ("seconds,host", "{s},{host}"),
        ("time,bytes", "{time},{size}"),
        ("time,byte_count", "{time},{size}"),
        ("time,host,status,token count", "{time},{host},200,{size}"),
    ],
)
def test_a_log_of_events_is_counted_or_refused(draw, header, row, spacing):
    options = {"trace": log(header, row, spacing), "slots": 24, "shock": 1}
    if "size}" in row:
        assert "a row for each event" in refusal(draw, **options)
        options["events"] = True
    assert shape(draw(**options)) == [count / 6 for count in BUSY]


def test_the_sizes_of_events_add_up(draw):
    text = log("time,src,dst,bytes", "{time},Oslo,Riga,450000000")
    assert "a row for each event" in refusal(draw, trace=text)
    assert rates(draw(trace=text, events=True))["Oslo->Riga"] == pytest.approx(BUSY)
    text = "time,n|2025-03-03 00:10,1|2025-03-03 00:20,1|2025-03-03 01:30,6"
    assert shape(draw(trace=text, events=True, trace_column="n", slots=2, shock=1)) == [1, 3]


def test_uneven_measurements_are_no_events(draw):
    draws = np.random.default_rng(0)
    kept = [(hour, [1 + hour % 2]) for hour in range(200) if draws.random() > 0.15]
    assert max(shape(draw(trace=hourly(*kept, header="time,value"), shock=1, slots=9))) == 2
    times = np.cumsum(draws.integers(60, 1500, 150))
    for header, events in (("load", None), ("value", False)):
        text = "|".join([f"seconds,{header}", *(f"{t},{1 + 0 * t}.5" for t in times)])
        assert set(shape(draw(trace=text, events=events, shock=1, slots=9))) == {1}


def aws_text(*events):
    """Each is a zone, a day and time of March, and a price."""
    rows = (
        f"SPOTPRICEHISTORY\t{zone}\tuse1-az2\tc5.large\tLinux/UNIX\t{price}\t2025-03-{time}:00+00:00"
        for zone, time, price in events
    )
    return "|".join([*rows, "NEXTTOKEN\tabc=="])


EAST = [("us-east-1a", "03T00:00", 3), ("us-east-1a", "03T01:00", 6)]


@pytest.mark.parametrize(
    ("more", "east", "west"),
    [
        ([("eu-west-1a", "01T12:00", 7), ("eu-west-1a", "03T02:00", 8)], [3, 6, 6], [7, 7, 8]),
        ([("eu-west-1a", "02T23:00", 7)], [3, 6, 6], [7, 7, 7]),
        ([("eu-west-1a", "01T00:00", 7), ("us-east-1b", "02T00:00", 1)], [2, 3.5, 3.5], [7] * 3),
        ([("eu-west-1a", "03T02:00", 7)], [3, 6, 6], [7, 7, 7]),
    ],
)
def test_a_history_starts_with_the_period_that_was_asked_for(draw, more, east, west):
    scenario = draw(prices=aws_text(*EAST, *more), slots=3)
    assert costs(scenario) == {"us-east-1": east, "eu-west-1": west}


def test_a_history_in_which_the_old_price_changes_at_the_very_start(draw):
    west = [("eu-west-1a", "01T12:00", 7), ("eu-west-1a", "03T00:00", 8)]
    assert costs(draw(prices=aws_text(*EAST, *west), slots=2))["us-east-1"] == [3, 6]


def test_a_start_in_a_history(draw):
    assert costs(draw(prices=aws_text(*EAST), slots=1, start="2025-03-03T00:30Z")) == {
        "us-east-1": [4.5],
        "eu-west-1": [4.5],
    }
    assert "has no price at 2024" in refusal(draw, prices=aws_text(*EAST), start="2024-01-01")
