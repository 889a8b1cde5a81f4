"""A minimum run time: an instance that is launched stays for `min_run_slots` slots.

The rule looks back through `m.HORIZON`, so it binds online as well as offline.

    nfvpyomo run models/example --model models/min_run_time.py --set min_run_slots=4
"""

import math

import pyomo.environ as pyo


def extend(model):
    model.min_run_slots = model.setting("min_run_slots", default=3)

    @model.Constraint(model.SLOTS, model.OFFERS)
    def min_run_time(m, t, v, i):
        back = range(math.ceil(pyo.value(m.min_run_slots)))
        recent = [t - n for n in back if t - n in m.HORIZON]
        return m.instances[t, v, i] >= sum(m.launches[u, v, i] for u in recent)
