"""The VNFs in a site share whole servers of eight cores."""

import numpy as np
import pyomo.environ as pyo


def extend(model):
    model.cores = pyo.Param(
        model.VNFS, initialize=lambda m, v: np.int64(1 + m.VNFS.ord(v) % 3), within=pyo.Reals
    )
    model.rack = pyo.Block()
    model.rack.servers = pyo.Var(model.SLOTS, model.DATACENTERS, within=pyo.NonNegativeIntegers)

    @model.Constraint(model.SLOTS, model.DATACENTERS)
    def packing(m, t, i):
        needed = pyo.quicksum(m.cores[v] * m.instances[t, v, j] for v, j in m.OFFERS if j == i)
        return pyo.inequality(0, 8 * m.rack.servers[t, i] - needed, 8)

    @model.cost
    def power(m, t):
        return 0.4 * sum(m.rack.servers[t, :])
