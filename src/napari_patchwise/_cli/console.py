"""Messages, on any console."""

import io
import sys


def say(text: str) -> None:
    print(f"patchwise: {' '.join(text.split())}", file=sys.stderr, flush=True)


def escape_the_unprintable() -> None:
    """A file's name may hold letters that the console's encoding lacks."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
