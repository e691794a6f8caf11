"""Model and solution files: reading, mending and writing."""
