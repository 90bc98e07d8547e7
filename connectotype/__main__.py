"""``python -m connectotype``, for when the command is not on the PATH."""

from connectotype.cli import main

if __name__ == "__main__":
    main()
