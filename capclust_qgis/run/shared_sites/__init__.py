"""Groups that choose among the same candidate sites."""
