"""`python -m nlp` is the `allshift` command."""

from nlp._cli import main

if __name__ == "__main__":
    raise SystemExit(main())
