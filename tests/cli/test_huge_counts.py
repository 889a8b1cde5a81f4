"""Traffic that needs very many instances is solved, or refused with its true cause."""

from dataclasses import replace

import pytest
from cases import random_scenario, rates_in

import nfvpyomo as nfv
from nfvpyomo.cli import main
from nfvpyomo.scenario.validation import MOST_INSTANCES
from nfvpyomo.studies.sweep import Sweep, read_study

CAUSE = r"slot \d: VNF '\w+' needs at least .* instances.*in the same unit\?"


def needing(count, scenario):
    now = (scenario.total_rates(scenario.traffic) / scenario.capacity.max(axis=1)).max()
    return replace(scenario, traffic=scenario.traffic * count / now)


@pytest.mark.parametrize("seed", [2, 4])
def test_just_below_the_limit_rounding_costs_next_to_nothing(seed):
    """Smaller instances than the largest are chosen here, so some counts are past the limit."""
    scenario = needing(0.99 * MOST_INSTANCES, random_scenario(seed, slots=3))
    fractional, whole = (nfv.run(scenario, name).total_cost for name in ("orfa", "coa"))
    assert whole == pytest.approx(fractional, rel=1e-4)


def test_past_the_limit_every_way_in_names_the_cause(tmp_path, capsys):
    tiny = nfv.read_scenario("tiny")
    huge = needing(1.01 * MOST_INSTANCES, tiny)
    for algorithm in ("coa", "offline"):
        with pytest.raises(nfv.InputError, match=CAUSE):
            nfv.run(huge, algorithm)
    with pytest.raises(nfv.InputError, match=CAUSE):
        nfv.Controller(tiny, "coa").step({k: 1e9 * rate for k, rate in rates_in(tiny, 1).items()})
    nfv.write_scenario(huge, tmp_path / "huge")
    (tmp_path / "study.toml").write_text('scenario = "huge"')
    with pytest.raises(nfv.InputError, match=CAUSE):
        Sweep(read_study(tmp_path / "study.toml"), tmp_path / "out")
    with pytest.raises(SystemExit, match="2"):
        main(["check", str(tmp_path / "huge")])
    assert "in the same unit?" in capsys.readouterr().err
