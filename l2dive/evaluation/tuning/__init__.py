"""The one place that chooses settings. Each tuner names its candidates and its measure, and `Trials` runs them."""
