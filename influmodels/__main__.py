"""`python -m influmodels`."""

from influmodels.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
