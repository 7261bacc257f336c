"""Runs the command as ``python -m qdistill_plugin``."""

from qdistill_plugin.cli._main import main

if __name__ == "__main__":
    main()
