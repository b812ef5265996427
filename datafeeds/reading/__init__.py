"""The stages of reading, in the order that data flows through them.

sources → containers → decoding, delimiters → grids → tables (anchors, rows) → layouts (headers, fields) →
dates, columns → arranging → panels → returns. `extraction` runs them over one grid, and `gathering` over a source.
Nothing in here is public but `Reading`, which `datafeeds` exports.
"""
