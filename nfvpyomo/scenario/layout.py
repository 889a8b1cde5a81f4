"""The files and columns of a scenario, for the reader and the writer."""

FORMAT = 1
SETTINGS_FILE = "scenario.toml"

# The columns that each table must have.
COLUMNS = {
    "datacenters": ("datacenter", "transfer_in", "transfer_out"),
    "vnfs": ("vnf", "datacenter", "capacity", "run_cost", "deploy_cost"),
    "flows": ("flow", "source", "destination", "delay_weight"),
    "chains": ("flow", "stage", "vnf", "ratio"),
    "delays": ("node",),
    "traffic": ("slot",),
    "run_costs": ("slot", "vnf", "datacenter", "run_cost"),
    "delay_weights": ("slot",),
    "settings": ("slot",),
}
OPTIONAL_TABLES = ("run_costs", "delay_weights", "settings")
