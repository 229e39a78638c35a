"""What the panels put in the viewer: results, maps and overlays, and where they lie."""
