"""A concave support fee on the number of instances in a slot."""

import pyomo.environ as pyo


def extend(model):
    model.fleet = pyo.Var(model.SLOTS, bounds=(0, 2000))
    model.fee = pyo.Var(model.SLOTS)
    model.fleet_size = pyo.Constraint(
        model.SLOTS, rule=lambda m, t: m.fleet[t] == sum(m.instances[t, :, :])
    )
    model.tariff = pyo.Piecewise(
        model.SLOTS,
        model.fee,
        model.fleet,
        pw_pts=[0, 4, 7, 2000],
        f_rule=[0, 2, 2.6, 102.25],
        pw_constr_type="EQ",
        pw_repn="SOS2",
    )

    @model.cost
    def support(m, t):
        return m.fee[t]
