"""Lower bounds: the Lagrangian relaxation with its knapsacks and cuts, and the MIP."""
