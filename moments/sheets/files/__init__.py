"""Device files for sheets, and the GDSII, OASIS and DXF layouts that they name."""
