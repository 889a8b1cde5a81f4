"""Ipopt, bundled and as an executable."""
