"""The compiled kernels that methods share."""
