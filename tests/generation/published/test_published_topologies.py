"""Delays on links, SNDlib's networks, and tables of delays in every layout."""

import gzip
from functools import partial

import pytest
from published_samples import PUBLISHED, delay, save, triangle
from scenario_damage import outcomes_of_damage
from scenario_samples import refusal

from nfvpyomo.errors import InputError
from nfvpyomo.scenario import Scenario, generate, scenario_hash
from nfvpyomo.scenario.tables import limits

GRAPHML = (PUBLISHED / "link-delay" / "net.graphml").read_text()
SNDLIB = (PUBLISHED / "sndlib-network" / "net.xml").read_text()
NATIVE = """?SNDlib native format; type: network; version: 1.0
# <node_id> [(<longitude>, <latitude>)]
META (
  origin = made up (for a test
)
NODES (
  Oslo ( 10.7 59.9 )
  Riga (24.1 56.9)
  Bern ( 7.4 46.9 )  # last
)
LINKS (
  L0 ( Oslo Riga ) 0.00 0.00 0.00 0.00 ( 40.00 3290.00 160.00 11515.00 )
  L1 ( Riga Bern ) 0.00 0.00 0.00 0.00 ( )
)
DEMANDS (
  D ( Oslo Bern ) 1 195.00 UNLIMITED
)
ADMISSIBLE_PATHS (
  D (
    P_0 ( L0 L1 )
  )
)
"""
MICRO = [(">40<", ">40000<"), (">25<", ">25000<")]
UNNAMED = ("node1", "node2", "node3")


@pytest.fixture
def draw(draw):
    return partial(draw, flows=2, slots=2)


def graphml(*changes):
    text = GRAPHML
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    return text


@pytest.mark.parametrize(
    "changes",
    [
        [],
        [("LinkDelay", "latency")],
        [("LinkDelay", "delay_us"), *MICRO],
        [("<graph ", '<key id="DelayUnit" for="edge"><default>us</default></key><graph '), *MICRO],
        [("<graph ", '<key id="unit" for="edge"><default>Gbps</default></key><graph ')],
        [("<graph ", '<key id="delay_jitter" for="edge"><default>2</default></key><graph ')],
        [('attr.type="int"/>', 'attr.type="int"><desc>Delay in microseconds</desc></key>'), *MICRO],
        [
            ("<graph ", '<key id="delay_unit" for="graph"/><graph '),
            ("</graph>", '<data key="delay_unit">us</data></graph>'),
            *MICRO,
        ],
        [("LinkDelay", "Propagation delay (s)"), (">40<", ">0.04<"), (">25<", ">0.025<")],
        [(">40<", ">40ms<"), (">25<", "> 0.025 s <")],
        [(' attr.name="LinkDelay"', ""), ('"ms"', '"delay"')],
        [("<graph ", '<key id="d9" for="node"/><graph ')],
        [(' xmlns="http://graphml.graphdrawing.org/xmlns"', "")],
        [("Latitude", "x"), ("Longitude", "y")],
        [("undirected", "directed")],
        [("</graph>", '<edge source="1" target="0"><data key="ms">90</data></edge></graph>')],
        [("</graph>", '<edge source="1" target="0"/></graph>')],
        [
            (
                'for="edge" attr.name="LinkDelay" attr.type="int"/>',
                'attr.name="delay"><default>25</default></key>',
            ),
            ('<data key="ms">25</data>', ""),
        ],
    ],
)
def test_the_delays_that_links_carry_are_used(draw, changes):
    assert triangle(draw(topology=graphml(*changes))) == [40, 25, 65]


def test_gml_links_carry_delays_too(draw):
    nodes = "".join(f'node [ id {n} label "{name}" ]' for n, name in enumerate(UNNAMED))
    links = "edge [ source 0 target 1 delay 80 ] edge [ source 1 target 2 delay 50.0 ]"
    scenario = draw(topology=f"graph [ {nodes} {links} ]", round_trip=True)
    assert triangle(scenario, UNNAMED) == [40, 25, 65]


def test_a_default_serves_nodes_too(draw):
    text = graphml(
        ('"Latitude" attr.type="double"/>', '"Latitude"><default>56.9</default></key>'),
        ('<data key="lat">56.9</data>', ""),
    )
    scenario = draw(topology=text, delay="distance")
    assert scenario.coordinates[scenario.datacenters.index("Riga")].tolist() == [56.9, 24.1]
    assert delay(scenario, "Oslo", "Riga") == pytest.approx(4.25, rel=0.2)


def test_directed_links_keep_their_own_delays(draw):
    back = '<edge source="1" target="0"><data key="ms">30</data></edge></graph>'
    scenario = draw(topology=graphml(("undirected", "directed"), ("</graph>", back)))
    assert (delay(scenario, "Oslo", "Bern"), delay(scenario, "Bern", "Oslo")) == (65, 55)


def test_a_link_with_no_delay_takes_that_of_its_length(draw, caplog):
    scenario = draw(topology=graphml(('<data key="ms">40</data>', "")))
    assert triangle(scenario) == pytest.approx([4.24, 25, 29.24], abs=0.02)
    assert "links with no delay (1 of 2)" in caplog.text


def test_one_of_several_link_delays_is_chosen_by_name(draw):
    text = graphml(("<graph ", '<key id="max_delay" for="edge"><default>9</default></key><graph '))
    assert "Choose one with --delay-column" in refusal(draw, topology=text)
    assert triangle(draw(topology=text, delay_column="max_delay")) == [9, 9, 18]


def test_sndlibs_two_formats_give_the_same_scenario(draw, tmp_path):
    (tmp_path / "net.xml.gz").write_bytes(gzip.compress(SNDLIB.encode()))
    packed = generate(topology=tmp_path / "net.xml.gz", delay="paths", flows=2, slots=2)
    for text in (SNDLIB, NATIVE):
        scenario = draw(topology=text, delay="paths")
        assert delay(scenario, "Oslo", "Bern") == pytest.approx(12.2, abs=0.05)
        assert scenario_hash(scenario) == scenario_hash(packed)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (graphml((">40<", ">-4<")), "link '0' to '1', 'LinkDelay': must be a finite"),
        (graphml((">40<", ">40 km<")), "'km' is not clearly a unit of delay"),
        (graphml((">40<", "><"), ("Latitude", "x")), "has no delay, and no coord"),
        (SNDLIB.replace("geographical", "pixel"), "points of a drawing"),
        (NATIVE.replace("59.9", "599"), "points of a drawing"),
        (SNDLIB.replace(">Bern<", ">Berne<"), "Did you mean 'Bern'?"),
        (SNDLIB.replace('"Bern"', '"Riga"'), "has two nodes named 'Riga'"),
        (NATIVE.replace("( Riga Bern )", "Riga"), "row 13: 'L1 Riga 0.00"),
        (NATIVE[: NATIVE.index("  L1")], "its section 'LINKS' is never closed"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><graphml/>', "declares XML entities"),
        (f"<network>{'<a>' * 60}{'</a>' * 60}</network>", "nested deeper than the limit"),
    ],
)
def test_a_bad_network(draw, text, expected):
    assert expected in refusal(draw, topology=text)


def test_too_much_xml(draw, monkeypatch):
    monkeypatch.setattr(limits, "MAX_TAGS", 10)
    assert "XML tags, and the limit is 10" in refusal(draw, topology=SNDLIB)


@pytest.mark.parametrize(
    "rows",
    [
        "src,dst,delay|Oslo,Riga,40|Bern,Riga,25|Oslo,Bern,55",
        "Latency (µs);To;From|40000;Riga;Oslo|25000;Bern;Riga|55000;Bern;Oslo",
        "node1,node2,seconds|Oslo,Riga,0.04|Riga,Bern,0.025|Oslo,Bern,0.055|Oslo,Oslo,0",
        "von,nach,Laufzeit|Oslo,Riga,40 ms|Riga,Bern,0.025 s|Oslo,Bern,55000 us",
        "a,b,value,unit|Oslo,Riga,40,ms|Riga,Bern,0.025,s|Oslo,Bern,55,msec",
        "from,to,loss,latency_ms,jitter_ms|Oslo,Riga,1,40,3|Riga,Bern,0,25,3|Oslo,Bern,0,55,3",
        "time,from,to,ms|1741000000,Oslo,Riga,30|1741000060,Oslo,Riga,50|1741000000,Riga,Bern,25|1741000000,Oslo,Bern,55",
        "from,to,ms|Oslo,Riga,NaN|Oslo,Bern,55|Riga,Oslo,40|Riga,Bern,25",
        "from,to,delayus|Oslo,Riga,40000|Riga,Bern,25000|Oslo,Bern,55000",
        "from,to,delays,country|Oslo,Riga,40,US|Riga,Bern,25,US|Oslo,Bern,55,US",
        "from,to,delay,Einheit|Oslo,Riga,0.04,s|Riga,Bern,25,ms|Oslo,Bern,55000,us",
        "from,to,delay|,,s|Oslo,Riga,0.04|Riga,Bern,0.025|Oslo,Bern,0.055",
        "Bern,Riga,Oslo,|55,40,0,Oslo|25,0,40,Riga|0,25,55,Bern",
        ",Riga,Bern|Oslo,40,55|Riga,,25",
        "to,Oslo,Riga|Riga,40|Bern,55,25",
        "from,to,ms|Oslo,Riga,40|RIGA,Bern,25|Oslo,bern,55",
        "Oslo,Riga,40|Riga,Oslo,-|Riga,Bern,25|Oslo,Bern,55",
        "Delays in ns-3|from,to,delay|Oslo,Riga,40|Riga,Bern,25|Oslo,Bern,55",
        "Second run, in second week|from,to,delay|Oslo,Riga,40|Riga,Bern,25|Oslo,Bern,55",
        "Delays in µs|from,to,delay|Oslo,Riga,40000|Riga,Bern,25000|Oslo,Bern,55000",
        "Delays in US cities|BERN,RIGA,OSLO,NODE|55,40,0,Oslo|25,0,40,Riga|0,25,55,Bern",
        "Oslo,Riga,40|Riga,Bern,25|Oslo,Bern,55",
        "Oslo Riga 40|Riga Bern 25|Oslo Bern 55",
        ",Oslo,Riga,Bern|Oslo,0,0,0|Riga,40,0,0|Bern,55,25,0",
        ",Oslo,Riga,Bern|Oslo,-,-,-|Riga,40,-,-|Bern,55,25,-",
        ",Oslo,Riga,Bern|Oslo,0|Riga,40,0|Bern,55,25,0",
        ",Bern,Oslo,Riga|Riga,25,0,0|Bern,0,0,0|Oslo,55,0,40",
        "delay (s),Oslo,Riga,Bern|Oslo,0,0.04,0.055|Riga,0.04,0,0.025|Bern,0.055,0.025,0",
        "US,Oslo,Riga,Bern,Notes|Oslo,N/A,40,55,new|Riga,40,N/A,25,|Bern,55,25,N/A,2 probes",
        "Pings|,Oslo,Riga,Bern|Oslo,0,40 ms,0.055 s|Riga,40ms,0,25 MS|Bern,55ms,25000µs,0",
        "Oslo,Riga,Bern|0,40,55|40,0,25|55,25,0",
        "Oslo,0,40,55|Riga,40,0,25|Bern,55,25,0",
    ],
)
def test_layouts_of_a_delay_table(draw, rows):
    assert triangle(draw(topology=rows)) == [40, 25, 55]


@pytest.mark.parametrize(
    ("rows", "names"),
    [
        ("0 40 55|40  0 25|55 25  0", UNNAMED),
        ("0.0e+00\t4.0e+01\t5.5e+01|4.0e+01\t0\t25|55\t25\t0", UNNAMED),
        ("Delays in ms|0;40,0;55|40,0;0;25|55;25;0", UNNAMED),
        ("Delays (s)|0,0.04,0.055|0.04,0,0.025|0.055,0.025,0", UNNAMED),
        ("0|40,0|55,25,0", UNNAMED),
        ("0,40,55|0,0,25|0,0,0", UNNAMED),
        ("0,0,0|40,0,0|55,25,0", UNNAMED),
        ("0,40,55|,0,25|,,0", UNNAMED),
        ("-,40ms,55ms|40ms,-,25ms|55ms,25ms,-", UNNAMED),
        ("0,1,2|0,40,55|40,0,25|55,25,0", "012"),
        (",0,1,2|0,0,40,55|1,40,0,25|2,55,25,0", "012"),
        (",7,9,8|7,0,40,55|9,40,0,25|8,55,25,0", "798"),
        ("source,target,delay|1,2,40|2,3,25|1,3,55", "123"),
    ],
)
def test_delays_without_names(draw, rows, names):
    assert triangle(draw(topology=rows), names) == [40, 25, 55]


def test_links_in_a_table_give_shortest_paths(draw):
    text = "from,to,ms\nOslo,Riga,40\nRiga,Bern,25\n"
    assert "between 'Oslo' and 'Bern'. If its rows are links, use --delay paths" in refusal(
        draw, topology=text
    )
    assert triangle(draw(topology=text, delay="paths")) == [40, 25, 65]


def test_options_choose_among_the_columns_of_delays(draw, caplog):
    text = "x,y,z,rtt_min,rtt_avg\nb,a,p,1,8\na,b,q,2,6\n"
    assert "--pair-columns" in refusal(draw, topology=text)
    assert "'rtt_min', 'rtt_avg'. Choose the delay with --delay-column" in refusal(
        draw, topology=text, pair_columns="y,x"
    )
    chosen = {"pair_columns": "y,x", "delay_column": "rtt_avg"}
    assert delay(draw(topology=text, **chosen), "a", "b") == 8
    assert "To halve it, use --round-trip" in caplog.text
    assert delay(draw(topology=text, **chosen, round_trip=True), "b", "a") == 3


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ("?,40,55|40,0,25|55,25,0", "the numbers '40', '55' are taken for names"),
        ("from,to,distance_km|a,b,900", "'distance_km' names no unit of delay"),
    ],
)
def test_numbers_that_may_be_something_else_are_pointed_out(draw, caplog, rows, expected):
    draw(topology=rows)
    assert expected in caplog.text


def test_a_stray_zero_is_kept_and_pointed_out(draw, caplog):
    assert delay(draw(topology="n,a,b,c\na,0,0,2\nb,1,0,3\nc,2,3,0\n"), "a", "b") == 0
    assert "the delay is 0 for 1 pair off the diagonal, such as 'a', 'b'" in caplog.text


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ("0,1,2|1,0,10|2,10,0", "are names or delays"),
        ("1,2,40|2,3,25|1,3,55", "are names or delays"),
        ("from,to,delay (0.1 ms)|a,b,4", "'0.1 ms' is not clearly a unit of delay"),
        ("40,55|25", "are names or delays"),
        ("0|40|55,0", "are names or delays"),
        ("Oslo,59.9,10.7|Riga,56.9,24.1", "delays or coordinates. Give it one"),
        ("Mumbai,19.1,72.9|Berlin,52.5,13.4", "delays or coordinates"),
        ("Oslo,59.9,10.7,700|Riga,56.9,24.1,600|Bern,46.9,7.4,130", "delays or coordinates"),
        ("n,a,b|a,0,1 s|b,900,0", "row 3, column 'a': has no unit, unlike other cells"),
        ("n,a,b|a,0,4 km|b,4 km,0", "'km' is not clearly a unit of delay"),
        ("n,a,b|a,0,timed out|b,4,0", "not 'timed out'"),
    ],
)
def test_a_doubtful_delay_table(draw, rows, expected):
    assert expected in refusal(draw, topology=rows)


@pytest.mark.parametrize(
    ("text", "name"),
    [
        (GRAPHML, "net.graphml"),
        (SNDLIB, "net.xml"),
        (NATIVE, "net.txt"),
        ("0,40,55\n40,0,25\n55,25,0\n", "net.csv"),
        ("from,to,ms\na,b,4ms\nb,c,2.5\na,c,5\n", "net.csv"),
    ],
)
def test_damage_gives_a_scenario_or_a_clear_error(tmp_path, text, name):
    path = save(tmp_path, text, name)
    outcomes = outcomes_of_damage([path], lambda: generate(topology=path, flows=1, slots=1), 100)
    assert {type(outcome) for outcome in outcomes} == {Scenario, InputError}
