"""Solvers behind one interface. Nothing here knows about NFV."""
