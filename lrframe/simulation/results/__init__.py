"""What a simulation leaves: its tables, in memory or on disk, and the object that users hold."""
