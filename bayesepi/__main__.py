"""`python -m bayesepi` is the `bayesepi` command."""

import sys

from bayesepi.cli import main

if __name__ == "__main__":
    sys.exit(main())
