"""A new cost: carbon, at a price that moves by slot. It shows in every result as `carbon`.

`carbon_intensity` is an extra column of datacenters.csv, in kg for one instance and slot.
`carbon_price`, per kg, is a column of settings.csv, or else one setting for all slots.

    nfvpyomo run models/example --model models/carbon_price.py
"""


def extend(model):
    model.carbon_intensity = model.column("datacenters", "carbon_intensity", default=0.05)
    model.carbon_price = model.slot_setting("carbon_price", default=0.1)

    @model.cost
    def carbon(m, t):
        emitted = sum(m.carbon_intensity[i] * m.instances[t, v, i] for v, i in m.OFFERS)
        return m.carbon_price[t] * emitted
