"""From batches of rows to passes, statistics and the points of a figure."""
