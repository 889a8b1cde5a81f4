"""Each VNF keeps 40% more capacity running than its traffic needs."""

import numpy as np
import pyomo.environ as pyo


def extend(model):
    margin = np.float64(0.4)

    def reserve(b, t):
        m = b.model()
        b.spare = pyo.Var(m.OFFERS, within=pyo.NonNegativeReals)
        b.rows = pyo.ConstraintList()
        for v, i in m.OFFERS:
            room = m.instance_capacity[v, i] * m.instances[t, v, i] - m.usage[t, v, i]
            b.rows.add(b.spare[v, i] <= room)
        for v in m.VNFS:
            b.rows.add(sum(b.spare[v, :]) >= margin * sum(m.usage[t, v, :]))

    model.reserve = pyo.Block(model.SLOTS, rule=reserve)
