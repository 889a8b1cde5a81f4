"""SCIP, and its LP solver SoPlex."""
