"""Re-planning: the least cost plus a price for each client that leaves its present cluster.

It is a local search, not the scheme. With the centers held, a move's price and the locks are
surcharges in a derived metric, on which the usual assignment runs (`priced_moves`, `penalized`).
That alternates with re-centering (`replanner`), and a few other layouts of the centers are tried
(`layouts`, `relocation`). A cap on moves is priced by Lagrangian relaxation (`move_cap`), or on
small inputs stated in a MIP (`moves_mip`). `change_steps` has the steps, and `outcome` what the
user is told.
"""
