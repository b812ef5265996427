"""From paths, archives, text, workbooks, frames and downloads to grids of cells."""
