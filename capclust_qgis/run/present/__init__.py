"""A present plan as input: from a field of the user, or from the result of an earlier run."""
