"""Arrays to SQLite: opening, migrations, loading, preferred records and the summary."""
