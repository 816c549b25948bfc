import sys

from hmm_helmholtz.cli import main

sys.exit(main())
