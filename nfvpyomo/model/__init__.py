"""The equations, in plain Pyomo."""
