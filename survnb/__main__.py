"""`python -m survnb` is the `survnb` command."""

from .report.cli import main

if __name__ == "__main__":
    main()
