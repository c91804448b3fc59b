import sys

from sldo.cli import main

sys.exit(main())
