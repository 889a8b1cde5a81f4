"""The paper's rounding, in pure Python: numbers in, numbers out."""
