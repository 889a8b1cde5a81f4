"""A boot delay: a new instance serves nothing in its first `boot_slots` slots.

Until it is ready, its traffic goes to a pay-per-use service at `overflow_price` for each unit of
rate. Without that way out, an online algorithm would have no plan whenever traffic rises.

    nfvpyomo run models/example --model models/boot_delay.py --set boot_slots=2
"""

import pyomo.environ as pyo


def extend(model):
    model.boot_slots = model.setting("boot_slots", default=1)
    model.overflow_price = model.setting("overflow_price", default=0.01)
    model.overflow = pyo.Var(model.SLOTS, model.OFFERS, within=pyo.NonNegativeReals)

    @model.Constraint(model.SLOTS, model.OFFERS)
    def ready_capacity(m, t, v, i):
        recent = [t - n for n in range(pyo.value(m.boot_slots)) if t - n in m.HORIZON]
        ready = m.instances[t, v, i] - sum(m.launches[u, v, i] for u in recent)
        return m.usage[t, v, i] <= m.instance_capacity[v, i] * ready + m.overflow[t, v, i]

    @model.cost
    def pay_per_use(m, t):
        return m.overflow_price * sum(m.overflow[t, v, i] for v, i in m.OFFERS)
