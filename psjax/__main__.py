"""`python -m psjax`, the same as the `psjax` command."""

from psjax.cli import main

if __name__ == "__main__":
    main(prog_name="psjax")
