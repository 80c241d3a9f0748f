"""Local search. It is given its budgets, and knows nothing of boxes."""
