"""The one place that chooses settings."""
