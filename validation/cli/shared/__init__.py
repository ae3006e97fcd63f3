"""What several commands have in common: flags, the console, and steps of their work."""
