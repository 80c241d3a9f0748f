"""The local searches that fill the leaves' tables, in place of the paper's base case."""
