"""Replacing a component by its name: a quadratic regularizer in place of the entropy.

It changes ORFA, and with it COA, GR and IRR. The offline problems have no regularizer.

    nfvpyomo run tiny --algorithm orfa --model models/quadratic_regularizer.py
"""


def extend(model):
    @model.Expression(model.SLOTS)
    def regularizer(m, t):
        return sum(
            m.deploy_cost[v, i] / 2 * (m.instances[t, v, i] - m.initial_instances[v, i]) ** 2
            for v, i in m.OFFERS
        )
