"""A VNF that is switched off at a site stays off there for two slots."""

import pyomo.environ as pyo

MOST = 40


def extend(model):
    model.on = pyo.Var(model.SLOTS, model.OFFERS, within=pyo.Binary)
    model.commitment = pyo.ConstraintList()

    def commit(m):
        for t in m.SLOTS:
            for v, i in m.OFFERS:
                m.commitment.add(m.instances[t, v, i] <= MOST * m.on[t, v, i])
                m.commitment.add(m.instances[t, v, i] >= m.on[t, v, i])
                if t - 2 in m.HORIZON:
                    m.commitment.add(m.on[t - 2, v, i] - m.on[t - 1, v, i] <= 1 - m.on[t, v, i])

    model.commit = pyo.BuildAction(rule=commit)

    @model.cost
    def surge(m, t):
        """A price spike in slot 2 makes it worth leaving the second site for one slot."""
        return 3 * sum(m.instances[t, :, m.DATACENTERS.at(2)]) if t == 2 else 0
