"""Stage 2: from a sheet to its table: the header, the rows and their times."""
