"""``python -m moments`` is the same as the ``moments`` command."""

from moments.cli import main

if __name__ == "__main__":
    main(prog_name="moments")
