"""GLPK, as a library and as an executable."""
