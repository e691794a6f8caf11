"""Generators and users' folders."""
