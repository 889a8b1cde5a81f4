"""All figures and their style. Reports and `Result.plot` share them."""
