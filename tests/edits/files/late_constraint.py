"""dc3 is closed, by a constraint that a BuildAction declares."""

import pyomo.environ as pyo


def extend(model):
    def close(m):
        m.closed = pyo.Constraint(
            m.SLOTS, m.VNFS, rule=lambda m, t, v: m.instances[t, v, "dc3"] == 0
        )

    model.closing = pyo.BuildAction(rule=close)
