"""The restoration methods, one module or subpackage each."""
