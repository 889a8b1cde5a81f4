"""The rolling-horizon driver, and one file an algorithm."""
