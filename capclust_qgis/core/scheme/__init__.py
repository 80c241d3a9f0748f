"""Cohen-Addad's approximation scheme, one module for each step of the paper."""
