"""Run the hoist command as ``python -m hoist_fenicsx``."""

from hoist_fenicsx.cli.main import command

if __name__ == "__main__":
    command()
