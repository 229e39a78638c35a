"""What was measured, in plain words."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Finding:
    """A short sentence. One that is a `doubt` about the result is also raised as a warning."""

    text: str
    doubt: bool = False


def sentences(findings: Iterable[Finding]) -> tuple[str, ...]:
    """Each once, in order."""
    return tuple(dict.fromkeys(finding.text for finding in findings))


def warn_of_doubts(findings: Iterable[Finding]) -> None:
    for text in sentences(finding for finding in findings if finding.doubt):
        warnings.warn(text, UserWarning, stacklevel=2)
