"""Re-planning: few changes to a present plan, with a price on each move."""
