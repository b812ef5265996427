"""From paths, archives, workbooks and downloads to grids of cells."""
