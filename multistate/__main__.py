"""`python -m multistate` is the same as `multistate`."""

from multistate.cli.launch import launch

if __name__ == "__main__":
    launch()
