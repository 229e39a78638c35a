"""What runs off the GUI thread, and the requests that it is given."""
