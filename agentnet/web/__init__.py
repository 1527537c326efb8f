"""Results as people read them: the owner's page, and exports."""
