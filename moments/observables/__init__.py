"""What is measured on fields. These modules take arrays, and know no `Solution`."""
