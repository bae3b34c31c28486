"""``python -m digraphid`` is the ``digraphid`` command."""

import sys

from digraphid.cli import main

if __name__ == "__main__":
    sys.exit(main())
