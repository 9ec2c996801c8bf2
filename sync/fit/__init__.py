"""A clock through the measured lags, checked against the signals."""
