"""The Pyomo model. Its equations are in routing.py, provisioning.py, costs.py and counts.py."""
