"""The local searches that fill the tables of the DP's leaves."""
