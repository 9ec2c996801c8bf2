"""Signals become scorings: one module a method, listed in `registry`."""
