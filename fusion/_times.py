"""Times as users read them."""


def clock_time(seconds: float) -> str:
    """h:mm:ss, as --from and --to take it."""
    whole = round(abs(seconds))
    return f"{'-' * (seconds <= -0.5)}{whole // 3600}:{whole // 60 % 60:02d}:{whole % 60:02d}"
