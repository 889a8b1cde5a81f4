"""Reserved instances are rented for the whole run at 60%. One spot instance costs 80%."""

import pyomo.environ as pyo


def extend(model):
    model.MARKETS = pyo.Set(initialize=["spot", "on_demand"])
    model.price = pyo.Param(model.MARKETS, initialize={"spot": 0.8}, default=1.5)
    model.reserved = pyo.Var(model.OFFERS, within=pyo.NonNegativeIntegers, bounds=(0, 20))
    model.rented = pyo.Var(
        model.MARKETS,
        model.SLOTS,
        model.OFFERS,
        bounds=lambda m, market, t, v, i: (0, 1 if market == "spot" else None),
    )

    @model.Constraint(model.SLOTS, model.OFFERS)
    def covered(m, t, v, i):
        return m.instances[t, v, i] <= m.reserved[v, i] + sum(m.rented[:, t, v, i])

    @model.cost
    def running(m, t):
        return sum(
            m.run_cost[t, o]
            * (0.6 * m.reserved[o] + sum(m.price[p] * m.rented[p, t, o] for p in m.MARKETS))
            for o in m.OFFERS
        )
