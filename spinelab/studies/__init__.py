"""Measurements, sweeps and the studies of the paper."""
