"""Any other solver that Pyomo's SolverFactory knows."""
