"""Speed and memory, each measured beside something else. Run a module with `python -m`."""
