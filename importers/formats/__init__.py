"""One module a format, each with `read(file) -> list[Part]`, and one line in `registry`."""
