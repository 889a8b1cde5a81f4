"""The first flow's first two stages share a site, and the last flow's never do."""

import pyomo.environ as pyo


def extend(model):
    def restrict(m):
        for (_, k, s, i, j), share in m.hop.items():
            if s == 1 and k == m.FLOWS.first() and i != j:
                share.fix(0)
            if s == 1 and k == m.FLOWS.last() and i == j:
                share.setub(0)

    model.restrict = pyo.BuildAction(rule=restrict)
