"""Run the hoist command as ``python -m hoist_fenicsx``."""

import sys

from hoist_fenicsx.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
