"""Solvers side by side on identical problems. `comparing.Comparison` is the way in."""
