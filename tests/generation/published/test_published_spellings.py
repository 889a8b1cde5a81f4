"""Prefixes, run-together headers, loads by node, footnotes and currencies."""

from functools import partial

import pytest

from nfvpyomo.errors import InputError

DELAYS = "node,a,b\na,0,1\nb,1,0\n"


@pytest.fixture
def draw(draw):
    return partial(draw, topology=DELAYS, flows=1, slots=2, shock=1)


def rates(header, first, second):
    return f"time,src,dst,{header}\n2024-05-01 00:00,a,b,{first}\n2024-05-01 01:00,a,b,{second}\n"


def day(header, *rows):
    """Each row, which starts with its seconds, at every hour."""
    lines = (f"2024-05-01 {h:02}:00:{row}" for h in range(24) for row in rows[h % 2])
    return "\n".join([header, *lines]) + "\n"


@pytest.mark.parametrize(
    ("header", "first", "second", "expected"),
    [
        ("rate", "1.2G", "800M", [1200, 800]),
        ("bps", "1.2 G", "500", [1200, 0.0005]),
        ("bytes/s", "1M", "500k", [8, 4]),
        ("value,unit", "1M,B/s", "2M,bps", [8, 2]),
        ("rxkB/s", 1000, 2000, [8, 16]),
        ("txkbps", 1000, 2000, [1, 2]),
        ("peakBps", 1e6, 2e6, [8, 16]),
        ("ifInOctets", 450e6, 900e6, [1, 2]),
    ],
)
def test_rates_take_their_whole_unit(draw, header, first, second, expected):
    assert draw(trace=rates(header, first, second)).traffic[:, 0] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("header", "first", "cause"),
    [
        ("Mbps", "1.2G", "'G' is not clearly a unit"),
        ("rate", "800M", "has no unit, unlike other cells"),
        ("outbps", 1, "'outbps' is not clearly a unit"),
        ("netkB/s", 1, "'netkB/s' is not clearly a unit"),
    ],
)
def test_rates_with_two_readings_are_refused(draw, header, first, cause):
    with pytest.raises(InputError, match=cause):
        draw(trace=rates(header, first, 950))


@pytest.mark.parametrize("header", ["rate_k", "utilization"])
def test_a_header_that_hints_at_another_unit_gives_a_warning(draw, caplog, header):
    draw(trace=rates(header, 1, 2))
    assert "names no unit of rate" in caplog.text


@pytest.mark.parametrize(
    ("text", "is_summed"),
    [
        (day("time,load", ["00,600"], ["00,1.2k"]), False),
        (day("time,node,rate", ["00,a,1", "00,b,9"], ["00,a,15", "00,b,5"]), True),
        (day("time,node,rate", ["00,a,1", "02,b,9"], ["01,a,15", "03,b,5"]), True),
        (day("time,node,rate", ["00,a,10"], ["00,a,15", "00,b,5"]), True),
        (day("time,shift,rate", ["00,early,10"], ["00,late,20"]), False),
    ],
    ids=["prefix", "by node", "jittered", "missing rows", "only a label"],
)
def test_a_load_that_doubles(draw, caplog, text, is_summed):
    first, second = draw(trace=text).traffic[:, 0]
    assert second / first == pytest.approx(2, rel=1e-4)
    assert ("the sum over column 'node'" in caplog.text) == is_summed


def test_times_that_always_repeat_are_not_put_down_to_the_clocks(draw, caplog):
    draw(trace=day("time,load", ["00,1", "00,3"], ["00,2", "00,4"]))
    assert "are averaged" in caplog.text
    assert "--timezone" not in caplog.text


def test_footnotes_under_weights_are_skipped(draw):
    weights = "series,node,2021 [YR2021],2022 [YR2022]\nx,a,5M,..\nx,b,2k,0\nUpdated in June,,,\n"
    assert draw(weights=weights).datacenters == ("a",)


def test_prices_in_two_currencies_are_refused(draw):
    prices = "instance_type,region,price,currency\nc5.large,a,0.1,USD\nc5.large,b,15,JPY\n"
    with pytest.raises(InputError, match="Use one currency"):
        draw(prices=prices, vnfs="vnf,capacity,instance_type\nfw,900,c5.large\n")
