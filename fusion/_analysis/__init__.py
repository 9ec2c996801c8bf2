"""Figures from scorings.

timeline: scorings on the reference clock. indices: AHI and its parts. agreement: event matching
and kappa. snoring, epochs: tables. comparison: all of these for a night.
"""
