"""A `Plan` to layers, styles and the report, and those to their files."""
