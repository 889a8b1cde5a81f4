"""The second site is down in slot 3, and drains to one instance of each VNF in slot 2."""

import pyomo.environ as pyo


def extend(model):
    def close(m):
        site = m.DATACENTERS.at(2)
        if 3 in m.SLOTS:
            m.instances[3, :, site].fix(0)
        if 2 in m.SLOTS:
            for count in m.instances[2, :, site]:
                count.setub(1)

    model.close = pyo.BuildAction(rule=close)
