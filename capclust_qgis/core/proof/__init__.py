"""Lower bounds on the optimum: the Lagrangian bound, and the exact finish for small inputs."""
