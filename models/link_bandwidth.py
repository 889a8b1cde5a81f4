"""A limit on the rate from any datacenter to any other.

It counts the hops between stages, and not those from a source or to a destination.

    nfvpyomo run models/example --model models/link_bandwidth.py --set link_bandwidth=400
"""


def extend(model):
    model.link_bandwidth = model.setting("link_bandwidth", default=500)

    @model.Constraint(model.SLOTS, model.DATACENTERS, model.DATACENTERS)
    def link_limit(m, t, i, j):
        # `hop` is a share of the flow, so its rate is F · g · x.
        carried = sum(
            m.rate[t, k] * m.gain_out[k, s] * m.hop[t, k, s, i, j]
            for k, s in m.STAGES
            if i != j and (t, k, s, i, j) in m.HOPS
        )
        return carried <= m.link_bandwidth
