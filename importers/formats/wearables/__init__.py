"""Devices worn on the wrist or chest, or laid under the mattress: one module a maker."""
