"""Speed, memory and the cost of plans, each beside a yardstick. Run all, or one module, with `python -m`."""
