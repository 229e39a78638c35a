"""Recipes of earlier formats, brought up to the present one."""

from typing import Any


def migrate(document: dict[str, Any]) -> dict[str, Any]:
    """A damaged document passes through, to be refused by the reader with its reason."""
    if document["version"] < 2:
        document = {
            "package_version": None,
            "findings": [],
            "axes": None,
            "spacing": None,
            **document,
        }
    return document
