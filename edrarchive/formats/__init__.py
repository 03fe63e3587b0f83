"""From batches and reports to CSV, JSON, Parquet, netCDF, HAPI and data frames."""
