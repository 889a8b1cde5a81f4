"""Spot-price histories, zones, and weights by year."""

import json
import logging
from functools import partial

import pytest
from published_samples import PUBLISHED, costs, save
from scenario_damage import outcomes_of_damage
from scenario_samples import refusal

from nfvpyomo.errors import InputError
from nfvpyomo.generation import published
from nfvpyomo.scenario import Scenario, generate

SPOT = PUBLISHED / "spot-history"
HEADER = "AvailabilityZone,InstanceType,ProductDescription,SpotPrice,Timestamp"
EVENTS = [line.split(",") for line in (SPOT / "prices.csv").read_text().splitlines()[1:]]
EXPECTED = {"us-east-1": [0.03, 0.04, 0.05], "eu-west-1": [0.07] * 3}


@pytest.fixture
def draw(draw):
    return partial(draw, slots=3)


def history(*events):
    """Each event is a time of day, a zone of us-east-1, a price and perhaps a product."""
    rows = (
        f"us-east-1{zone},c5.large,{(*product, 'Linux/UNIX')[0]},{price},2025-03-03T{time}Z"
        for time, zone, price, *product in events
    )
    return "\n".join([HEADER, *rows])


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("time;price (USD/h);AZ;Instance type", "{4};{3};{0};{1}"),
        ("region,zone,instance,os,spot_price_usd,date", "{5},{0},{1},{2},${3},{4}"),
        ("instance_type,region,price,timestamp,vcpu", "{1},{5},{3} USD,{4},2"),
        ("", "{4},{1},{2},{0},{3}"),
        ("", "SPOTPRICEHISTORY\t{0}\t{1}\t{2}\t{3}\t{4}"),
    ],
)
def test_layouts_of_a_history(draw, header, row):
    rows = (row.format(*event, event[0][:-1]) for event in EVENTS)
    assert costs(draw(prices="\n".join([header, *rows]))) == EXPECTED


def test_a_history_as_the_clouds_command_writes_it(draw):
    records = [dict(zip(HEADER.split(","), event, strict=True)) for event in EVENTS]
    whole = json.dumps({"SpotPriceHistory": records, "NextToken": ""}, indent=4)
    assert costs(draw(prices=whole)) == EXPECTED
    assert costs(draw(prices="\n".join(map(json.dumps, records)))) == EXPECTED


@pytest.mark.parametrize(
    ("events", "expected"),
    [
        ([("00:00", "a", 4), ("00:15", "a", 8), ("02:45", "a", 4)], [7, 8, 7]),
        ([("00:00", "a", 2), ("02:00", "b", 4)], [2, 2, 3]),
        ([("00:00", "a", 2), ("01:00", "A", 4)], [2, 4, 4]),
        ([("00:30", "a", 2), ("00:45", "a", 4)], [3, 4, 4]),
        ([("00:00", "a", 2), ("00:00", "b", 4), ("01:30", "b", 8)], [3, 4, 5]),
        ([("00:00", "a", 2), ("02:00", "a", 2), ("01:00", "b", 4)], [2, 3, 3]),
        ([("00:00", "a", 2), ("00:00", "a", 2), ("01:00", "a", 9, "Windows")], [2, 2, 2]),
    ],
)
def test_a_slots_price_is_the_mean_over_its_time_and_zones(draw, monkeypatch, events, expected):
    monkeypatch.setattr(published, "PART_ROWS", 2)
    assert costs(draw(prices=history(*events)))["us-east-1"] == expected


def test_an_instance_type_in_another_case_is_the_same(draw):
    text = history(("00:00", "a", 2), ("01:00", "a", 4)).replace("c5.large", "C5.Large", 1)
    assert costs(draw(prices=text))["us-east-1"] == [2, 4, 4]


def test_short_slots_pay_their_share_and_a_launch_the_mean_price(draw):
    scenario = draw(
        prices=history(("00:00", "a", 4), ("01:00", "a", 10)), slot_minutes=30, regime="churn"
    )
    assert costs(scenario)["us-east-1"] == [2, 2, 5]
    assert (scenario.run_cost[0, 0], scenario.deploy_cost[0, 0]) == (3, 36)


def test_a_datacenter_named_after_a_zone_pays_that_zones_price(draw, tmp_path):
    net = save(tmp_path, "from,to,ms\nus-east-1a,us-east-1c,1\n")
    scenario = draw(prices=history(("00:00", "a", 2), ("00:00", "b", 4)), topology=net, slots=1)
    assert costs(scenario) == {"us-east-1a": [2], "us-east-1c": [3]}


@pytest.mark.parametrize(
    ("first", "second", "zones"),
    [
        ("us-east-1", "ap-southeast-2", ("use1-az4", "apse2-az1")),
        ("us-central1", "europe-west4", ("us-central1-a", "europe-west4-b")),
        ("us-gov-west-1", "eu-west-1", ("us-gov-west-1a", "EU-WEST-1C")),
    ],
)
def test_zones_map_to_their_regions(draw, tmp_path, first, second, zones):
    net = save(tmp_path, f"from,to,ms\n{first},{second},1\n")
    text = "instance_type,zone,price\nc5.large,{},1\nc5.large,{},2\n".format(*zones)
    assert costs(draw(prices=text, topology=net, slots=1)) == {first: [1], second: [2]}


@pytest.mark.parametrize(("day", "expected"), [("2025-03-03", [2, 3]), ("2004-03-03", [1, 2])])
def test_prices_follow_the_times_of_measured_traffic(draw, tmp_path, caplog, day, expected):
    trace = save(tmp_path, f"time,us-east-1->eu-west-1\n{day} 02:00,5\n{day} 03:00,5\n")
    text = history(("00:00", "a", 1), ("01:00", "a", 2), ("02:00", "a", 3))
    scenario = draw(prices=text, trace=trace, slots=2, timezone="Europe/Berlin")
    assert costs(scenario)["us-east-1"] == expected
    assert ("does not cover the traffic's times" in caplog.text) == day.startswith("2004")


def test_a_plain_list_keeps_all_its_rows_and_a_missing_region_is_pointed_out(draw, caplog):
    text = "instance_type,region,price,os\nc5.large,us-east-1,1,Linux\nc5.large,eu-west-2,2,BSD\n"
    assert costs(draw(prices=text, slots=1)) == {"us-east-1": [1], "eu-west-1": [2]}
    assert "no price for c5.large in eu-west-1, so that of eu-west-2 is used" in caplog.text


def test_options_choose_a_product_and_a_column(draw):
    text = history(("00:00", "a", 2, "SUSE Linux"), ("00:00", "a", 9, "Windows"))
    assert "'SUSE Linux', 'Windows'. Choose one with --product" in refusal(draw, prices=text)
    assert costs(draw(prices=text, product="windows"))["us-east-1"] == [9] * 3
    text = "instance_type,region,spot_price,on_demand_price\nc5.large,us-east-1,1,4\n"
    assert "Choose the price with --price-column" in refusal(draw, prices=text)
    assert costs(draw(prices=text, price_column="on demand price"))["us-east-1"] == [4] * 3


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (history(("00:00", "a", 1), ("00:00", "a", 2)), "already in row 2, with another price"),
        (history(("00:00", "a", 1), ("25:00", "a", 2)), "row 3, column 'Timestamp'"),
        (history(("00:00", "a", 1), ("01:00", "a", "")), "row 3, column 'SpotPrice': is empty"),
        (history(("00:00", "a", 1)).replace("c5.", "c6."), "Did you mean 'c6.large'?"),
        ("instance_type,region,price\nc5.large,a,1\nc5.large,a,1\n", "is already in row 2"),
        ("instance_type,region,price\nc5.large,,1\n", "row 2, column 'region': is empty"),
        ("instance_type,region,usd_per_month\nc5.large,a,9\n", "must be the price of an hour"),
        ("instance_type,region,price,unit\nc5.large,a,9,USD/month\n", "row 2, column 'unit'"),
        ("instance_type,region,vcpu\nc5.large,a,9\n", "--price-column"),
        ("instance_type,region,price\nc5.large,a,1 USD\nc5.large,b,1 EUR\n", "Use one currency"),
        ("what,price\nbig,1\n", "needs the columns instance_type, region"),
    ],
)
def test_bad_prices(draw, text, expected):
    assert expected in refusal(draw, prices=text)


def test_a_damaged_history_gives_a_scenario_or_a_clear_error(draw, tmp_path):
    path = save(tmp_path, (SPOT / "prices.csv").read_text(), "prices.csv")
    outcomes = outcomes_of_damage([path], lambda: draw(prices=path, flows=1), 150)
    assert {type(outcome) for outcome in outcomes} == {Scenario, InputError}


@pytest.mark.parametrize(
    "rows",
    [
        "Entity,Code,Year,People online|Norway,NOR,2016,9|Norway,NOR,2015,0|"
        "Latvia,LVA,2015,9|Latvia,LVA,2016,0|Peru,PER,2015,9",
        "year;users;country|2015;0;Norway|2016;9;Norway|2016;0;Latvia|2015;9;Latvia|2015;9;Peru|2016;;Peru",
        "Source,Made up||Country Name,Code,2015,2016,2017|"
        "Norway,NOR,0,9,|Latvia,LVA,9,0,|Peru,PER,9,..,",
    ],
)
def test_weights_with_a_row_or_a_column_a_year(tmp_path, caplog, rows):
    countries = ("Norway", "Latvia", "Peru")
    nodes = (
        f'node [ id {n} label "{c}" Country "{c}" lat {n} lon 0 ]' for n, c in enumerate(countries)
    )
    files = {
        "topology": save(tmp_path, f"graph [ {' '.join(nodes)} ]", "net.gml"),
        "weights": save(tmp_path, rows.replace("|", "\n")),
    }
    with caplog.at_level(logging.INFO):
        assert sorted(generate(**files, slots=1).nodes) == ["Norway", "Peru"]
    assert "the latest year of each (2015 to 2016)" in caplog.text
    assert sorted(generate(**files, slots=1, year=2015).nodes) == ["Latvia", "Peru"]
    assert "has no weights for the year 1990" in refusal(generate, **files, year=1990)


def test_one_of_several_columns_of_weights_is_chosen_by_name(tmp_path):
    files = {
        "topology": SPOT / "net.csv",
        "weights": save(tmp_path, "node,a,b\nus-east-1,1,0\neu-west-1,0,1\n"),
    }
    assert "Choose the weight with --weight-column" in refusal(generate, **files)
    assert generate(**files, weight_column="b", slots=1).nodes == ("eu-west-1",)
