"""The same searches on other cores."""
