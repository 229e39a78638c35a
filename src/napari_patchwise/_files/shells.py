"""Commands that a user can paste into a shell, whatever the files are called."""

import os
import re
import shlex
from collections.abc import Sequence

_PLAIN = re.compile(r"[A-Za-z0-9_.:/\\+-]+")
_BARE_START = re.compile(r"\\*[A-Za-z0-9_./]")
_SPECIAL_TO_POWERSHELL = re.compile('[$`"\u201c-\u201e]')  # even within double quotes
_SINGLE_QUOTES = re.compile("['\u2018-\u201b]")


def join_words(words: Sequence[str]) -> str:
    """For this system's shells."""
    return join_for_windows(words) if os.name == "nt" else shlex.join(words)


def join_for_windows(words: Sequence[str]) -> str:
    """For Command Prompt and PowerShell alike.

    No spelling of a dollar sign suits both. A command with one starts as only PowerShell's can, so
    that Command Prompt refuses it before it runs anything.
    """
    if any(map(_SPECIAL_TO_POWERSHELL.search, words)):
        return " ".join(["&", *map(_literal, words)])
    may_expand = "".join(words).count("%") > 1
    spelt = (
        _with_bare_percents(word) if may_expand and "%" in word else _quoted(word) for word in words
    )
    pairs = zip(words, spelt, strict=True)
    return " ".join(word if _PLAIN.fullmatch(word) else safe for word, safe in pairs)


def _quoted(word: str) -> str:
    """A backslash before the closing quote would escape it."""
    return '"' + re.sub(r"(\\+)$", r"\1\1", word) + '"'


def _with_bare_percents(path: str) -> str:
    """Command Prompt expands %NAME% even within quotes, but no name holds a quote. PowerShell joins
    the pieces only if the first is bare."""
    start = _BARE_START.match(path)
    bare, rest = (start[0], path[start.end() :]) if start else (".", "\\" + path)
    return bare + "%".join(piece and _quoted(piece) for piece in rest.split("%"))


def _literal(word: str) -> str:
    return "'" + _SINGLE_QUOTES.sub(lambda quote: quote[0] * 2, word) + "'"
