"""Cohen-Addad, "Approximation Schemes for Capacitated Clustering in Doubling Metrics": the paper.

`first_solution` gives a solution L, and `rounds.one_round` makes a better one of it. Start there.
"""
