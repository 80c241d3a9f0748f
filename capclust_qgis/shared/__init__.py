"""What both reading and writing need. It imports no numpy."""
