"""Moving a stage's state to another site is paid by the rate that moves."""

import pyomo.environ as pyo


def extend(model):
    model.migrated = pyo.Var(model.PLACEMENTS, within=pyo.NonNegativeReals)

    @model.Constraint(model.PLACEMENTS)
    def migrating(m, t, k, s, i):
        if t == 1:
            return pyo.Constraint.Skip
        return m.migrated[t, k, s, i] >= m.placed[t, k, s, i] - m.placed[t - 1, k, s, i]

    @model.cost
    def migration(m, t):
        return sum(0.0005 * m.rate[t, k] * sum(m.migrated[t, k, :, :]) for k in m.FLOWS)
