"""M/M/1 delay at each site, as the upper envelope of tangents to load / (limit - load)."""

import numpy as np
import pyomo.environ as pyo

LIMIT = 6000


def extend(model):
    model.queue = pyo.Var(model.SLOTS, model.DATACENTERS, within=pyo.NonNegativeReals)
    points = np.linspace(0, 0.8, 5)

    @model.Constraint(model.SLOTS, model.DATACENTERS, range(len(points)))
    def envelope(m, t, i, n):
        at, busy = points[n], sum(m.usage[t, :, i]) / LIMIT
        return m.queue[t, i] >= at / (1 - at) + (busy - at) / (1 - at) ** 2

    @model.Expression(model.SLOTS)
    def delay_cost(m, t):
        propagation = sum(m.delay_weight[t, k] * m.delay[t, k] for k in m.FLOWS)
        return propagation + 0.5 * sum(m.queue[t, :])
