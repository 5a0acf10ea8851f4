"""What goes on inside a `Panel`: its controls, its threads, and what it shows now."""
