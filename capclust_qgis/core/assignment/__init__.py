"""Assignment to fixed centers: the optimal flow, and whole demands."""
