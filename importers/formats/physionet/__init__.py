"""PhysioNet's WFDB: records of signals, annotation files, and the text that `rdann` prints."""
