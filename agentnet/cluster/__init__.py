"""Registry, agent and client. They reach the outside only through a World, so the simulator runs them too."""
