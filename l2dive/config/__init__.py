"""From conf/ and the user's overrides to a checked config."""
