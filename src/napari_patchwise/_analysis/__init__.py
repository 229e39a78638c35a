"""Judging and comparing restorations, with no need of a window."""
