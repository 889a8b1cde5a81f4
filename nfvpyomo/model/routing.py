"""How flows pass through their chains.

The rest of the model sees routing only through `usage`, `delay` and `transfer`. `m.routes` lists
the members of PLACEMENTS and HOPS that a sum runs over:

    sites[t, k, s]         the datacenters in which a stage may run
    senders[t, k, s, j]    those of the stage before, and receivers[t, k, s, i] of the one after
    stages[t, v, i]        the (k, s) that may use an offer
    links[t, k]            the (s, i, j) of a flow's hops
"""

from pyomo.core import Constraint, NonNegativeReals, Var

from nfvpyomo.model.notation import Model, Relation


def routing(model: Model) -> None:
    """Routing"""
    model.placed = Var(
        model.PLACEMENTS, within=NonNegativeReals, doc="y: the share of k whose stage s runs in i"
    )
    model.hop = Var(
        model.HOPS, within=NonNegativeReals, doc="x: the share that goes on from there to j"
    )
    model.usage = Var(model.SLOTS, model.OFFERS, doc="the rate that v processes in i")
    model.delay = Var(model.SLOTS, model.FLOWS, doc="a flow's mean delay")
    model.transfer = Var(model.SLOTS, model.FLOWS, doc="a flow's transfer cost")

    @model.Constraint(model.SLOTS, model.FLOWS)
    def demand(m: Model, t: int, k: str) -> Relation:
        """(8c) All of a flow that is present enters its first stage.

        Σ_i y[k,1,i] = 1 if F[k] > 0, else 0
        """
        return sum(m.placed[t, k, 1, i] for i in m.routes.sites[t, k, 1]) - m.present[t, k] == 0

    @model.Constraint(model.PLACEMENTS)
    def inflow(m: Model, t: int, k: str, s: int, j: str) -> Relation:
        """(8d) A later stage processes what the stage before sends it.

        y[k,s,j] = Σ_i x[k,s−1,i,j]
        """
        if s == 1:
            return Constraint.Skip
        arriving = [m.hop[t, k, s - 1, i, j] for i in m.routes.senders[t, k, s, j]]
        return m.placed[t, k, s, j] == sum(arriving)

    @model.Constraint(model.PLACEMENTS)
    def outflow(m: Model, t: int, k: str, s: int, i: str) -> Relation:
        """(8e) Each stage but the last sends on what it processes.

        y[k,s,i] = Σ_j x[k,s,i,j]
        """
        if s == m.last_stage[k]:
            return Constraint.Skip
        leaving = [m.hop[t, k, s, i, j] for j in m.routes.receivers[t, k, s, i]]
        return m.placed[t, k, s, i] == sum(leaving)

    @model.Constraint(model.SLOTS, model.OFFERS)
    def usage_definition(m: Model, t: int, v: str, i: str) -> Relation:
        """(8a) The rate that a VNF processes in a datacenter, over all stages of all flows.

        usage[v,i] = Σ F[k]·g[k,s]·y[k,s,i], over the (k,s) whose VNF is v
        """
        stages = m.routes.stages[t, v, i]
        rate = sum(m.rate[t, k] * m.gain_in[k, s] * m.placed[t, k, s, i] for k, s in stages)
        return m.usage[t, v, i] - rate == 0

    @model.Constraint(model.SLOTS, model.FLOWS)
    def delay_definition(m: Model, t: int, k: str) -> Relation:
        """(6) A flow's mean delay from source to destination.

        delay[k] = Σ l[source,i]·y[k,1,i] + Σ l[i,j]·x[k,s,i,j] + Σ l[i,destination]·y[k,n,i]
        """
        n, sites = m.last_stage[k], m.routes.sites
        first = sum(m.source_delay[k, i] * m.placed[t, k, 1, i] for i in sites[t, k, 1])
        inner = sum(m.link_delay[i, j] * m.hop[t, k, s, i, j] for s, i, j in m.routes.links[t, k])
        last = sum(m.destination_delay[k, i] * m.placed[t, k, n, i] for i in sites[t, k, n])
        return m.delay[t, k] - (first + inner + last) == 0

    @model.Constraint(model.SLOTS, model.FLOWS)
    def transfer_definition(m: Model, t: int, k: str) -> Relation:
        """What a flow pays to leave and enter datacenters.

        transfer[k] = Σ over i ≠ j of F[k]·g[k,s+1]·(d_out[i] + d_in[j])·x[k,s,i,j]
        With charge_endpoints, add Σ F[k]·d_in[i]·y[k,1,i] + Σ F[k]·g[k,n+1]·d_out[i]·y[k,n,i]
        """
        n, sites = m.last_stage[k], m.routes.sites
        per_rate = sum(
            m.gain_out[k, s] * (m.transfer_out[i] + m.transfer_in[j]) * m.hop[t, k, s, i, j]
            for s, i, j in m.routes.links[t, k]
            if i != j
        )
        if m.charge_endpoints:
            per_rate += sum(m.transfer_in[i] * m.placed[t, k, 1, i] for i in sites[t, k, 1])
            per_rate += sum(
                m.gain_out[k, n] * m.transfer_out[i] * m.placed[t, k, n, i] for i in sites[t, k, n]
            )
        return m.transfer[t, k] - m.rate[t, k] * per_rate == 0
