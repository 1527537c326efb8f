"""CP-SAT models, as agentnet's own integer constraints."""
