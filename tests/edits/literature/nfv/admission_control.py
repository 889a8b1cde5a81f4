"""Any share of a flow may be rejected, at a penalty."""

import pyomo.environ as pyo


def extend(model):
    model.rejected = pyo.Var(model.SLOTS, model.FLOWS, within=pyo.UnitInterval)

    @model.Constraint(model.SLOTS, model.FLOWS)
    def demand(m, t, k):
        return sum(m.placed[t, k, 1, :]) + m.rejected[t, k] == m.present[t, k]

    @model.cost
    def rejection(m, t):
        return sum(0.0011 * m.rate[t, k] * m.rejected[t, k] for k in m.FLOWS)
