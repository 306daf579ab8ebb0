"""`python -m gwgen` is the `gwgen` command."""

import sys

from gwgen.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
