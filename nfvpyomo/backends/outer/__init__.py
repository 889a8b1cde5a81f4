"""Convex problems on an LP solver, by outer approximation."""
