"""What several of the plugin's layers need. Only `wkb` imports numpy."""
