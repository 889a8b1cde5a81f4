"""Emissions so far stay within an allowance that grows by slot. Offsets cover the rest."""

import pyomo.environ as pyo


def extend(model):
    model.intensity = model.column("datacenters", "carbon_intensity", default=0.05)
    model.offsets = pyo.Var(model.SLOTS, within=pyo.NonNegativeReals)

    @model.Expression(model.SLOTS)
    def emitted(m, t):
        return sum(m.intensity[i] * m.instances[t, v, i] for v, i in m.OFFERS)

    @model.Constraint(model.SLOTS)
    def allowance(m, t):
        return sum(m.emitted[u] - m.offsets[u] for u in m.HORIZON if u <= t) <= 0.3 * t

    @model.cost
    def offset(m, t):
        return 6 * m.offsets[t]
