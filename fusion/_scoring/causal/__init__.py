"""Detectors that know only the past, for live use."""
