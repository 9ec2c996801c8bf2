"""Our own exports that keep a night's sources apart: BIDS and HDF5."""
