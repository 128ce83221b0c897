import os
import sys

from simplex_pyomo.cli import siblings

if __name__ == "__main__":
    if sys.path[0] == os.getcwd():  # `python -m` put it there, where it could hide our imports.
        siblings.put_first(os.getcwd())

    from simplex_pyomo.cli.main import main

    sys.exit(main())
