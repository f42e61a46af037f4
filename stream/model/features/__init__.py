"""Features of windows. Each module is one kind, named as the bundle names it."""
