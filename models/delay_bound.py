"""A bound on each flow's mean delay, read from an extra column of flows.csv.

nfvpyomo run models/example --model models/delay_bound.py
"""

from math import inf


def extend(model):
    # The default is for empty cells. Without one, an empty cell is an error.
    model.max_delay = model.column("flows", "max_delay", default=inf)

    @model.Constraint(model.SLOTS, model.FLOWS)
    def delay_bound(m, t, k):
        return m.delay[t, k] <= m.max_delay[k] if m.max_delay[k] < inf else True
