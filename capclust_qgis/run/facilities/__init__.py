"""What a run of capclust:facilities has of its own: two layers of sites, and their roles."""
