"""`python -m napari_patchwise` is the `patchwise` command."""

import sys

from napari_patchwise._cli.main import main

if __name__ == "__main__":
    sys.exit(main())
