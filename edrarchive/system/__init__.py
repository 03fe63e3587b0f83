"""Files, locks, processes and cores. Knows nothing of EDR data."""
