"""From a request to batches of rows: plan, read, derive and filter."""
