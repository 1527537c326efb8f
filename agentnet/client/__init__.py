"""From a question to a checked result."""
