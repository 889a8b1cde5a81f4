"""A battery, with a block for each slot, shifts the purchase of energy to cheap slots."""

import numpy as np
import pyomo.environ as pyo

PRICES = np.array([0.02, 0.3, -0.01, 0.4])


def extend(model):
    @model.Block(model.SLOTS)
    def battery(b, t):
        b.level = pyo.Var(bounds=(0, 5))
        b.charge = pyo.Var(bounds=(0, 4))
        b.discharge = pyo.Var(bounds=(0, 4))
        b.bought = pyo.Var(within=pyo.NonNegativeReals)
        drawn = sum(b.model().instances[t, :, :])
        b.balance = pyo.Constraint(expr=b.bought + b.discharge == drawn + b.charge)

    @model.Constraint(model.SLOTS)
    def stock(m, t):
        now = m.battery[t]
        before = m.battery[t - 1].level if t > 1 else 2
        return now.level == before + 0.9 * now.charge - now.discharge

    @model.cost
    def energy(m, t):
        return PRICES[(t - 1) % len(PRICES)] * m.battery[t].bought
