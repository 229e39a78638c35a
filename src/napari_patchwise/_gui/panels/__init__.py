"""One module a panel, and what they all share."""
