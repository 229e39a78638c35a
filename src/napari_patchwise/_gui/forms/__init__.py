"""Groups of fields, from which the panels are built."""
