"""The four costs of a slot, and the regularizer that stands in for one of them."""

from pyomo.core import log

from nfvpyomo.model.notation import Model, Term


def costs(model: Model) -> None:
    """Costs"""

    @model.cost
    def running_cost(m: Model, t: int) -> Term:
        """(2) Renting the instances.

        Σ c[v,i]·q[v,i]
        """
        return sum(m.run_cost[t, v, i] * m.instances[t, v, i] for v, i in m.OFFERS)

    @model.cost
    def deployment_cost(m: Model, t: int) -> Term:
        """(4) Launching them.

        Σ δ[v,i]·ρ[v,i]
        """
        return sum(m.deploy_cost[v, i] * m.launches[t, v, i] for v, i in m.OFFERS)

    @model.cost
    def transfer_cost(m: Model, t: int) -> Term:
        """Moving traffic in and out of datacenters.

        Σ transfer[k]
        """
        return sum(m.transfer[t, k] for k in m.FLOWS)

    @model.cost
    def delay_cost(m: Model, t: int) -> Term:
        """(6) Each flow's mean delay, at its weight.

        Σ a[k]·delay[k]
        """
        return sum(m.delay_weight[t, k] * m.delay[t, k] for k in m.FLOWS)

    @model.Expression(model.SLOTS)
    def regularizer(m: Model, t: int) -> Term:
        """(11) Relative entropy to the previous fractional counts. It is never a reported cost.

        Σ (δ/η)·[(q + e)·ln((q + e)/(p + e)) + p − q], with e = ε/(M·I) and η = ln(1 + M·I/ε)
        """
        e = m.epsilon / (len(m.VNFS) * len(m.DATACENTERS))
        eta = log(1 + 1 / e)
        total = 0
        for v, i in m.OFFERS:
            q, p = m.instances[t, v, i], m.initial_instances[v, i]
            total += m.deploy_cost[v, i] / eta * ((q + e) * log((q + e) / (p + e)) + p - q)
        return total
