"""The stages of reading, in the order that data flows through them.

`sources` turns whatever the user names into grids of cells. `layouts` finds the table in a grid and what each column
is for, with the words of `vocabulary`, and `cells` reads those columns as dates and numbers. `extraction` runs these
stages over one grid to give `panels`, `gathering` joins the panels of a source, and `returns` compounds returns and
dividends. Each stage records its choices in the `Reading` of `audit`.

Tables other than prices share the sources and the cells, and are found by `layouts.records`.
Nothing in here is public but `Reading` and `Records`, which `datafeeds` exports.
"""
