"""Each site charges once for its highest load of the run."""

import pyomo.environ as pyo


def extend(model):
    model.peak = pyo.Var(model.DATACENTERS, within=pyo.NonNegativeReals)

    @model.Constraint(model.SLOTS, model.DATACENTERS)
    def under_peak(m, t, i):
        return sum(m.usage[t, :, i]) <= m.peak[i]

    @model.cost
    def demand_charge(m, t):
        return 0.001 * pyo.summation(m.peak) / len(m.SLOTS)
