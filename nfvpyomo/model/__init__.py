"""The equations, in plain Pyomo. Numbers in brackets are those of Jia et al. (2018).

parameters.py    the index sets and the data
routing.py       how flows pass through their chains
provisioning.py  how many instances run, and how many are launched
costs.py         the four costs, and the regularizer
counts.py        what is particular to whole counts
problems.py      which of these each problem has, and its objective
"""
