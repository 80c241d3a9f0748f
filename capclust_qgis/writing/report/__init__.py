"""The HTML reports: `layout` is the page on a plan, and `curve` the one on a comparison."""
