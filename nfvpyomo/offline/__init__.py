"""The offline problems, as anytime searches: a plan and a proven bound close in on each other."""
