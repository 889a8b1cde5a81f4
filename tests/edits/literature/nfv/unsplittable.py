"""Each stage of a flow runs in one site."""

import pyomo.environ as pyo


def extend(model):
    def whole(m):
        m.placed.domain = pyo.Binary

    model.whole = pyo.BuildAction(rule=whole)
