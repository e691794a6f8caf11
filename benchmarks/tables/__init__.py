"""One file for each table of the manual. benchmarks/README.md says what such a file holds."""
