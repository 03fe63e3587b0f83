"""Check, back up and restore the database; remove, relocate, prefer and acknowledge files."""
