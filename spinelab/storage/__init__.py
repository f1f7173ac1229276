"""Runs and models as files."""
