"""Data residency: a flow with a `region` in flows.csv is processed only in that region.

datacenters.csv gives each datacenter's `region`.

    nfvpyomo run models/example --model models/data_residency.py
"""


def extend(model):
    model.datacenter_region = model.column("datacenters", "region", default="unknown")
    model.flow_region = model.column("flows", "region", default="anywhere")

    @model.Constraint(model.PLACEMENTS)
    def residency(m, t, k, s, i):
        if m.flow_region[k] in ("anywhere", m.datacenter_region[i]):
            return True  # nothing to ask for
        return m.placed[t, k, s, i] == 0
