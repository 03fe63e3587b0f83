"""Which files to read, and when: scanning, workers, the watcher and upkeep."""
