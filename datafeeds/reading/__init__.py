"""The stages of reading, in the order that data flows through them.

sources → containers → decoding, delimiters → grids → tables (anchors, rows) → layouts (headers) → dates, numbers
→ panels → returns. Nothing in here is public but `Reading`, which `datafeeds` exports.
"""
