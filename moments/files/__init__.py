"""Reading devices from files, and saving results."""
