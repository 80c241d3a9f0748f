"""What several of the plugin's layers need. Only `wkb` and `cancellable` import numpy."""
