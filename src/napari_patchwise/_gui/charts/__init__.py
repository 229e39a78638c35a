"""Figures, and the colours that they share with the maps."""
