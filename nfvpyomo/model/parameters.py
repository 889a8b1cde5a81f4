"""The model's index sets and data. Their values come from a scenario."""

from pyomo.core import Any, Param, Set

from nfvpyomo.model.notation import Model


def parameters(model: Model) -> None:
    """Sets and parameters"""
    model.SLOTS = Set(doc="t: the slots that the problem covers, by their number in the scenario")
    model.HORIZON = Set(doc="slot 1 up to the last of SLOTS. At earlier slots, all is a number")
    model.DATACENTERS = Set(doc="i, j")
    model.VNFS = Set(doc="v, the paper's m")
    model.FLOWS = Set(doc="k")
    model.OFFERS = Set(dimen=2, doc="(v, i): VNF v can run in datacenter i")
    model.STAGES = Set(dimen=2, doc="(k, s): stage s of flow k's chain, from 1")
    model.PLACEMENTS = Set(dimen=4, doc="(t, k, s, i): stage s may run in i")
    model.HOPS = Set(dimen=5, doc="(t, k, s, i, j): stage s in i may send to stage s + 1 in j")

    model.instance_capacity = Param(model.OFFERS, doc="b: the rate that one instance handles")
    model.deploy_cost = Param(model.OFFERS, doc="δ: the cost of one launch")
    model.transfer_in = Param(model.DATACENTERS, doc="d_in: the cost of a unit of rate entering")
    model.transfer_out = Param(model.DATACENTERS, doc="d_out: the cost of a unit of rate leaving")
    model.link_delay = Param(model.DATACENTERS, model.DATACENTERS, doc="l[i, j]")
    model.source_delay = Param(model.FLOWS, model.DATACENTERS, doc="l[source of k, i]")
    model.destination_delay = Param(model.FLOWS, model.DATACENTERS, doc="l[i, destination of k]")
    model.last_stage = Param(model.FLOWS, doc="n: the length of the chain")
    model.stage_vnf = Param(model.STAGES, within=Any, doc="m(k, s): the VNF at a stage")
    model.gain_in = Param(model.STAGES, doc="(1) g[k, s]: the rate into a stage, per unit of F")
    model.gain_out = Param(model.STAGES, doc="g[k, s + 1]: the rate out of it")
    model.charge_endpoints = Param(doc="whether traffic from sources and to destinations is paid")
    model.charge_removal = Param(doc="whether removing an instance costs as much as a launch")
    model.epsilon = Param(doc="ε, of the regularizer")

    # These change from slot to slot.
    model.rate = Param(model.SLOTS, model.FLOWS, mutable=True, doc="F: the rate at the source")
    model.present = Param(model.SLOTS, model.FLOWS, mutable=True, doc="1 if F > 0, else 0")
    model.delay_weight = Param(model.SLOTS, model.FLOWS, mutable=True, doc="a: the cost of delay")
    model.run_cost = Param(model.SLOTS, model.OFFERS, mutable=True, doc="c: one instance's cost")
    model.initial_instances = Param(model.OFFERS, mutable=True, doc="p: q before the first slot")
    model.total_rate = Param(model.SLOTS, model.VNFS, mutable=True, doc="Σ F·g over v's stages")
    model.fewest_instances = Param(model.SLOTS, model.VNFS, mutable=True, doc="⌈total / max b⌉")
    model.given_instances = Param(model.SLOTS, model.OFFERS, mutable=True, doc="the rounded q")
    model.fractional_instances = Param(model.SLOTS, model.OFFERS, mutable=True, doc="ORFA's q")
