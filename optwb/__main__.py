"""Runs the command line as `python -m optwb`."""

import sys

from optwb.cli.main import main

sys.exit(main())
