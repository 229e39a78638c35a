"""The `patchwise` command."""
