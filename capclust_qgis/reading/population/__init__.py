"""A population raster as points: its pixels, those inside a boundary, cells, and their sums."""
