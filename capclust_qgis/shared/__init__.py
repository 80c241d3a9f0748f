"""What several of the plugin's layers need. It imports no numpy."""
