"""The default method for each kind of sensor, one module each, and their fusion."""
