import sys

from spinelab.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
