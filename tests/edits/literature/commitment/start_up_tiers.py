"""A launch is hot, at a fifth of the price, if an instance stopped there one slot before."""

import pyomo.environ as pyo


def extend(model):
    model.hot = pyo.Var(model.SLOTS, model.OFFERS, within=pyo.NonNegativeReals)

    @model.Constraint(model.SLOTS, model.OFFERS)
    def hot_is_a_launch(m, t, v, i):
        return m.hot[t, v, i] <= m.launches[t, v, i]

    @model.Constraint(model.SLOTS, model.OFFERS)
    def hot_after_a_stop(m, t, v, i):
        if t < 3:
            return m.hot[t, v, i] == 0
        stopped = m.instances[t - 2, v, i] + m.launches[t - 1, v, i] - m.instances[t - 1, v, i]
        return m.hot[t, v, i] <= stopped

    @model.Expression(model.SLOTS)
    def deployment_cost(m, t):
        return sum(m.deploy_cost[o] * (m.launches[t, o] - 0.8 * m.hot[t, o]) for o in m.OFFERS)
