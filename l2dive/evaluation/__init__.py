"""The harnesses, their methods and arms, and the metrics."""
