"""A script: the cells of the `.xls` on standard input, pickled to standard output.

Calamine believes the sizes that a damaged file states, and ends its process if it cannot have
the memory. So it gets a process of its own.
"""

import contextlib
import io
import pickle
import sys

MOST_MEMORY = 4 << 30


def main() -> None:
    from python_calamine import CalamineWorkbook

    if sys.platform != "win32":
        import resource

        with contextlib.suppress(ValueError, OSError):  # a lower limit is set, or none can be
            resource.setrlimit(resource.RLIMIT_AS, (MOST_MEMORY, MOST_MEMORY))
    book = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
    sheets = (book.get_sheet_by_name(title) for title in book.sheet_names)
    cells = {sheet.name: sheet.to_python(skip_empty_area=False) for sheet in sheets}
    pickle.dump(cells, sys.stdout.buffer)


if __name__ == "__main__":
    main()
