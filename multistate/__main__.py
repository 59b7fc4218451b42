"""`python -m multistate` is the same as `multistate`."""

from multistate.cli.main import main

if __name__ == "__main__":
    main()
