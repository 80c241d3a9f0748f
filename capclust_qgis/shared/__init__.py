"""What several of the plugin's layers need. Only `polling` and `wkb` import numpy."""
