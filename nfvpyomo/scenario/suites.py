"""The scenarios that need no files: `tiny`, the regimes, and those of the standard suites."""

from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from zipfile import ZipFile

import numpy as np

from nfvpyomo.errors import InputError, suggestion
from nfvpyomo.scenario.data import Flow, Scenario, Stage

FOLDER = Path(__file__).parents[1] / "suites"  # has a zip file of folders for each suite
# A bare name means the latest version. A version's scenarios never change.
LATEST = {"small": "small-1", "paper": "paper-1", "training": "training-1"}

BUILT_IN = ("paper", "transfer", "balanced", "churn", "thin", "tiny")


def versioned(suite: str) -> str:
    suite = LATEST.get(suite, suite)
    known = sorted(file.stem for file in FOLDER.glob("*.zip"))
    if suite not in known:
        hint = suggestion(suite, LATEST) or f" Choose from {', '.join([*LATEST, *known])}."
        raise InputError(f"there is no suite '{suite}'.{hint}")
    return suite


def suite_scenarios(suite: str) -> list[str]:
    """The built-in names of the scenarios of "small", "paper" or "training".

    Each is SUITE/REGIME-TRAFFIC-NETWORK, with "-spot" at the end if its prices move.
    """
    suite = versioned(suite)
    with ZipFile(FOLDER / f"{suite}.zip") as archive:
        folders = dict.fromkeys(file.partition("/")[0] for file in archive.namelist())
    return [f"{suite}/{folder}" for folder in folders]


def is_built_in(name: str) -> bool:
    suite = name.partition("/")[0]
    return name in BUILT_IN or (suite in LATEST.values() and name in suite_scenarios(suite))


def built_in(name: str) -> Scenario:
    """A regime's name gives what `generate` draws by default in it."""
    if name == "tiny":
        return _tiny()
    if name in BUILT_IN:  # loaded on use, since `generation` and `reading` build on this file
        return import_module("nfvpyomo.generation").generate(regime=name)
    suite, folder = name.split("/")
    with TemporaryDirectory(prefix="nfvpyomo-") as scratch, ZipFile(FOLDER / f"{suite}.zip") as own:
        own.extractall(scratch, [file for file in own.namelist() if file.startswith(f"{folder}/")])
        return import_module("nfvpyomo.scenario").read_scenario(Path(scratch, folder))


def _tiny() -> Scenario:
    """Small enough to solve exactly at once, with all four costs of a similar size."""
    datacenters = ("London", "Frankfurt", "Madrid", "Stockholm")
    run_cost = np.array([[23, 24, 22, 21], [12, 12, 11, 10], [46, 48, 44, 42]]) / 100  # from cents
    delays = [
        [0.0, 3.2, 6.3, 7.2],
        [3.2, 0.0, 7.2, 5.9],
        [6.3, 7.2, 0.0, 13.0],
        [7.2, 5.9, 13.0, 0.0],
        [2.3, 5.4, 7.3, 8.1],
        [1.7, 2.4, 5.3, 7.7],
    ]
    rates_by_flow = [
        [620.0, 840.0, 2100.0, 950.0, 700.0, 520.0],
        [480.0, 560.0, 610.0, 1500.0, 640.0, 430.0],
        [350.0, 410.0, 520.0, 700.0, 1300.0, 460.0],
    ]
    firewall, nat, ids = Stage("firewall", 0.9), Stage("nat", 1.0), Stage("ids", 0.8)
    return Scenario(
        name="tiny",
        datacenters=datacenters,
        vnfs=("firewall", "nat", "ids"),
        flows=(
            Flow("flow1", "Dublin", "Frankfurt", 0.08, (firewall, nat)),
            Flow("flow2", "Madrid", "Paris", 0.08, (firewall, ids, nat)),
            Flow("flow3", "Stockholm", "London", 0.08, (ids, firewall)),
        ),
        nodes=(*datacenters, "Dublin", "Paris"),
        transfer_in=np.zeros(4),
        transfer_out=np.array([0.0006, 0.0006, 0.0007, 0.0008]),
        capacity=np.array([[900.0] * 4, [900.0] * 4, [600.0] * 4]),
        run_cost=run_cost,
        deploy_cost=2 * run_cost,
        delays=np.array(delays),
        traffic=np.column_stack(rates_by_flow),
        coordinates=np.array([[51.51, -0.13], [50.11, 8.68], [40.42, -3.70], [59.33, 18.07]]),
    )
