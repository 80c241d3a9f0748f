"""The HTML reports: `layout` is the page on a plan, and `curve_page` the one on a comparison."""
