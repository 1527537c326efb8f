"""What agentnet needs of the machine: its files, its platform and its installed plug-ins."""
