"""The paper's rounding, with no Pyomo: numbers in, numbers out."""
