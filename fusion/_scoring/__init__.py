"""Scoring breathing, step by step.

preprocessing ▶ candidates ▶ features ▶ classifier, within the rules of aasm ▶ sleep ▶ outcome.
`sensors` has a module for each kind of sensor, `models` the fitted numbers, and `training` fits
them. `published` has methods as their papers give them, and `causal` those for live use.
"""
