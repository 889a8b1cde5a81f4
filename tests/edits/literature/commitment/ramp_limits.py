"""From slot 2, a site's load moves by at most a given rate, or pays for the excess."""

import pyomo.environ as pyo


def load(m, t, i):
    return pyo.quicksum(m.usage[t, v, j] for v, j in m.OFFERS if j == i)


def extend(model):
    model.ramp = pyo.Param(model.DATACENTERS, default=600, mutable=True)
    model.excess = pyo.Var(model.SLOTS, model.DATACENTERS, within=pyo.NonNegativeReals)

    @model.Constraint(model.SLOTS, model.DATACENTERS, [-1, 1])
    def ramping(m, t, i, sign):
        if t == m.HORIZON.first():
            return pyo.Constraint.Skip
        change = load(m, t, i) - load(m, m.HORIZON.prev(t), i)
        return sign * change <= m.ramp[i] + m.excess[t, i]

    @model.cost
    def ramp_excess(m, t):
        return 0.001 * sum(m.excess[t, :])
