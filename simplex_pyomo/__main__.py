import sys

from simplex_pyomo.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
