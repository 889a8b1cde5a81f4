"""python -m nfvpyomo.bench: the same as `nfvpyomo bench`."""

import sys

from nfvpyomo.cli import main

if __name__ == "__main__":
    main(["bench", *sys.argv[1:]])
