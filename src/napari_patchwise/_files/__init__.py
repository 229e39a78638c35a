"""Image, PSF and recipe files, one at a time or by the folder."""
