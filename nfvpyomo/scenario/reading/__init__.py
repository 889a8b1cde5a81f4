"""Reading a scenario."""

import csv
import tomllib
from pathlib import Path
from typing import Any

import numpy as np

from nfvpyomo.errors import InputError, suggestion
from nfvpyomo.scenario.built_in import BUILT_IN, built_in
from nfvpyomo.scenario.data import Flow, Scenario, Stage
from nfvpyomo.scenario.validation import validate


def read_scenario(source: str | Path) -> Scenario:
    folder = Path(source)
    if not folder.exists():
        if str(source) in BUILT_IN:
            return built_in(str(source))
        raise InputError(f"{source}: no such scenario.{suggestion(str(source), BUILT_IN)}")

    def rows(name: str) -> list[dict[str, Any]]:
        path = folder / f"{name}.csv"
        return list(csv.DictReader(path.read_text("utf-8").splitlines())) if path.exists() else []

    def matrix(table: list[dict[str, Any]], columns: Any) -> Any:
        return np.array([[float(row[c]) for c in columns] for row in table])

    settings = tomllib.loads((folder / "scenario.toml").read_text("utf-8"))
    dcs = tuple(row["datacenter"] for row in rows("datacenters"))
    vnfs = tuple(dict.fromkeys(row["vnf"] for row in rows("vnfs")))
    terms = np.zeros((3, len(vnfs), len(dcs)))
    for row in sorted(rows("vnfs"), key=lambda row: row["datacenter"] != "*"):
        for i, dc in enumerate(dcs):
            if row["datacenter"] in ("*", dc):
                terms[:, vnfs.index(row["vnf"]), i] = matrix(
                    [row], ("capacity", "run_cost", "deploy_cost")
                )[0]
    chains = rows("chains")
    flows = tuple(
        Flow(
            f["flow"],
            f["source"],
            f["destination"],
            float(f["delay_weight"]),
            tuple(Stage(s["vnf"], float(s["ratio"])) for s in chains if s["flow"] == f["flow"]),
        )
        for f in rows("flows")
    )
    delays = {row["node"]: row for row in rows("delays")}
    nodes = tuple(dict.fromkeys([*dcs, *delays]))
    names = [flow.name for flow in flows]
    traffic = matrix(rows("traffic"), names)
    costs = np.repeat(terms[1][None], len(traffic), axis=0)
    for row in rows("run_costs"):
        costs[int(row["slot"]) - 1, vnfs.index(row["vnf"]), dcs.index(row["datacenter"])] = float(
            row["run_cost"]
        )
    transfer = matrix(rows("datacenters"), ("transfer_in", "transfer_out")).T
    scenario = Scenario(
        settings["name"],
        dcs,
        vnfs,
        flows,
        nodes,
        transfer[0],
        transfer[1],
        terms[0],
        terms[1],
        terms[2],
        matrix([delays[n] for n in nodes], dcs),
        traffic,
        settings.get("charge_endpoints", True),
        settings.get("charge_removal", False),
        costs if rows("run_costs") else None,
        matrix(rows("delay_weights"), names) if rows("delay_weights") else None,
        settings=settings.get("settings", {}),
    )
    validate(scenario)
    return scenario
