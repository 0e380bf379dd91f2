"""`python -m stmai_bridge.cli` is `stmai`."""

import sys

from . import main

if __name__ == "__main__":
    sys.exit(main())
