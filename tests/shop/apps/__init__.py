"""Stand-alone receivers on SQLite. They know nothing of hookdrill."""
