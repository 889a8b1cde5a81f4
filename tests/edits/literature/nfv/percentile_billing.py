"""Burstable billing: the first site's load is paid at its peak, leaving out one slot."""

import pyomo.environ as pyo


def extend(model):
    model.billed = pyo.Var(within=pyo.NonNegativeReals)
    model.burst = pyo.Var(model.SLOTS, within=pyo.Binary)
    model.one_burst = pyo.Constraint(rule=lambda m: sum(m.burst[t] for t in m.HORIZON) <= 1)

    @model.Constraint(model.SLOTS)
    def under_bill(m, t):
        return sum(m.usage[t, :, m.DATACENTERS.first()]) <= m.billed + 10_000 * m.burst[t]

    @model.cost
    def transit(m, t):
        return 0.0002 * m.billed if t == 1 else 0
