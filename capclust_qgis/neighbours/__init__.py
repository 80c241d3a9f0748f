"""Which clients are neighbours, from the shapes of their features."""
