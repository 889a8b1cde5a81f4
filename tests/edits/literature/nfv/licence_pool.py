"""Licences come in tiers of two seats at rising prices, and the last tier has no limit."""

import pyomo.environ as pyo


def extend(model):
    model.TIERS = pyo.RangeSet(3)
    model.seats = pyo.Var(model.TIERS, model.VNFS, model.SLOTS, bounds=(0, 2))

    def open_last_tier(m):
        m.seats[m.TIERS.last(), :, :].setub(None)

    model.open_last_tier = pyo.BuildAction(rule=open_last_tier)

    @model.Constraint(model.VNFS, model.SLOTS)
    def licensed(m, v, t):
        return sum(m.instances[t, v, :]) == sum(m.seats[:, v, t])

    @model.cost
    def licence(m, t):
        return sum(0.1 * n**2 * m.seats[n, v, t] for n in m.TIERS for v in m.VNFS)
