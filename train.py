"""The same as `l2dive train`."""

from l2dive.cli import main

if __name__ == "__main__":
    main("train")
