"""How many instances run, and how many are launched."""

from pyomo.core import Constraint, NonNegativeReals, Var

from nfvpyomo.model.notation import Model, Relation, Term


def provisioning(model: Model) -> None:
    """Provisioning"""
    model.instances = Var(
        model.SLOTS, model.OFFERS, within=NonNegativeReals, doc="q: the instances running"
    )
    model.launches = Var(
        model.SLOTS, model.OFFERS, within=NonNegativeReals, doc="ρ: the instances launched"
    )

    @model.Expression(model.SLOTS, model.OFFERS)
    def instances_before(m: Model, t: int, v: str, i: str) -> Term:
        """(8h) The count one slot earlier. Before the problem's first slot it is data.

        q[t−1], with q[0] = 0
        """
        return m.instances[t - 1, v, i] if t - 1 in m.SLOTS else m.initial_instances[v, i]

    @model.Constraint(model.SLOTS, model.OFFERS)
    def capacity(m: Model, t: int, v: str, i: str) -> Relation:
        """(8a) Instances must cover the traffic that they process.

        usage[v,i] ≤ b[v,i]·q[v,i]
        """
        return m.usage[t, v, i] - m.instance_capacity[v, i] * m.instances[t, v, i] <= 0

    @model.Constraint(model.SLOTS, model.OFFERS)
    def launching(m: Model, t: int, v: str, i: str) -> Relation:
        """(8b) Each added instance is a launch.

        ρ[t] ≥ q[t] − q[t−1]
        """
        return m.instances[t, v, i] - m.instances_before[t, v, i] - m.launches[t, v, i] <= 0

    @model.Constraint(model.SLOTS, model.OFFERS)
    def removal(m: Model, t: int, v: str, i: str) -> Relation:
        """(8b) With charge_removal, so is each removed one.

        ρ[t] ≥ q[t−1] − q[t]
        """
        if not m.charge_removal:
            return Constraint.Skip
        return m.instances_before[t, v, i] - m.instances[t, v, i] - m.launches[t, v, i] <= 0
