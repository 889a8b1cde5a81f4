"""From the equations and model files to a built Pyomo model."""
