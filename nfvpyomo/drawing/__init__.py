"""The style of all figures, and the figures of one plan. Reports and `Result.plot` share them."""
