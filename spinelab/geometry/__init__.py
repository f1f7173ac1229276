"""Surfaces: made, read, repaired and measured."""
