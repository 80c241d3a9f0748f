"""Travel across a raster of friction, alone or under roads."""
