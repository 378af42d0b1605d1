"""The program behind ./run. It needs nothing but the standard library."""

import sys

from bootstrap.command import main

if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
