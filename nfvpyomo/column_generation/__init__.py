"""Solving a problem exactly over the few routes that matter."""
