"""Past solutions: keeping them, laying them over today's model, and finding the nearest."""
