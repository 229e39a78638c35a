"""One module a format, with its reader and its writer."""
