"""`python -m htrlib` is the `htr` command."""

import sys

from htrlib.cli import main

sys.exit(main())
