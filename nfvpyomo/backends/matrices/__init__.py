"""A Pyomo instance as matrices, and what is done to those: scaling, checking and writing them."""
