"""Draw the scenarios of the standard suites: python benchmarks/suite_scenarios.py FOLDER

The archives in nfvpyomo/suites came from here, and they are what defines a suite: another
version of topohub may draw other places. A released archive never changes. Other scenarios get
the next version number.
"""

import sys
from collections.abc import Iterator
from dataclasses import replace
from itertools import cycle, product
from pathlib import Path
from tempfile import TemporaryDirectory
from zipfile import ZIP_DEFLATED, ZipFile, ZipInfo

import numpy as np

import nfvpyomo as nfv
from nfvpyomo.generation.calibration import REGIMES, SHOCK
from nfvpyomo.generation.draws import significant, stream

TRAFFIC = ("regular", "bursty", "shifting", "random")
SMALL, LARGE = (8, 6, 48), (50, 30, 200)  # datacenters, flows and slots


def traffic(kind: str, daily: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """One flow's rates, from its daily curve."""
    rates, slots = daily.copy(), len(daily)
    if kind == "bursty":
        for start in np.flatnonzero(random.random(slots) < 0.06):
            burst = slice(start, start + int(random.uniform(1, 4)))
            rates[burst] = daily[burst] * random.uniform(2, 5)
    elif kind == "shifting":
        start = 0
        while start < slots:
            end = start + int(random.uniform(6, 25))
            rates[start:end] *= random.uniform(0.2, 2) * (random.random() > 0.15)
            start = end
    elif kind == "random":
        rates = daily.mean() * random.uniform(0, 2, slots)
    return significant(rates, 4)


def spot_prices(scenario: nfv.Scenario, random: np.random.Generator) -> np.ndarray:
    """Each datacenter keeps a factor from U[0.5, 1.5] on its prices, for six slots in the mean."""
    factors = random.uniform(0.5, 1.5, (scenario.slots, len(scenario.datacenters)))
    kept = random.random(factors.shape) > 1 / 6
    for slot in range(1, scenario.slots):
        factors[slot, kept[slot]] = factors[slot - 1, kept[slot]]
    return significant(factors[:, None, :] * scenario.run_cost, 3)


def drawn(
    regime: str, kind: str, spot: bool, network: str, size: tuple[int, int, int], seed: int
) -> nfv.Scenario:
    scenario = nfv.generate(
        regime=regime,
        topology=network,
        delay="paths" if network.startswith("topozoo") else "distance",
        shock=SHOCK if kind == "regular" else 1,
        seed=seed,
        **dict(zip(("datacenters", "flows", "slots"), size, strict=True)),
    )
    rates = [traffic(kind, x, stream(seed, kind, n)) for n, x in enumerate(scenario.traffic.T)]
    place = network.partition("/")[2].lower().replace("_", "")
    return replace(
        scenario,
        name=f"{regime}-{kind}-{place}" + "-spot" * spot,
        traffic=np.column_stack(rates),
        slot_run_costs=spot_prices(scenario, stream(seed, "spot")) if spot else None,
    )


def thirty(networks: str, first_seed: int) -> Iterator[nfv.Scenario]:
    """Each regime with each kind of traffic, and twice more with prices that move."""
    fixed = [(regime, kind, False) for regime, kind in product(REGIMES, TRAFFIC)]
    twice = [regime for regime in REGIMES for _ in range(2)]
    moving = [(regime, kind, True) for regime, kind in zip(twice, cycle(TRAFFIC))]
    for seed, (case, network) in enumerate(zip(fixed + moving, cycle(networks.split()))):
        yield drawn(*case, f"topozoo/{network}", SMALL, first_seed + seed)


def five(first_seed: int) -> Iterator[nfv.Scenario]:
    networks = ("backbone/atlantica", "topozoo/TataNld", "topozoo/HiberniaGlobal")
    for seed, (regime, kind, network) in enumerate(zip(REGIMES, cycle(TRAFFIC), cycle(networks))):
        yield drawn(regime, kind, regime == "balanced", network, LARGE, first_seed + seed)


SUITES = {
    "small-1": thirty("Abilene Geant2012 AttMpls Rnp Chinanet Aarnet Bellcanada", 1000),
    "training-1": thirty("Nsfnet Bics Ans Renater2010 Sinet Janetbackbone Bellsouth", 2000),
    "paper-1": five(3000),
}

if __name__ == "__main__":
    for suite, scenarios in SUITES.items():
        with (
            TemporaryDirectory() as scratch,
            ZipFile(Path(sys.argv[1], f"{suite}.zip"), "x") as out,
        ):
            for scenario in scenarios:
                nfv.write_scenario(scenario, Path(scratch, scenario.name))
                for file in sorted(Path(scratch, scenario.name).iterdir()):
                    entry = ZipInfo(f"{scenario.name}/{file.name}")  # with no date
                    out.writestr(entry, file.read_bytes(), ZIP_DEFLATED, 9)
