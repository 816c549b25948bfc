"""The command line, as `python -m hmm_helmholtz`."""

import sys

from hmm_helmholtz.cli import main

sys.exit(main())
