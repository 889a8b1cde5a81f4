"""Solvers side by side on identical problems. `comparing.compare` is the way in."""
