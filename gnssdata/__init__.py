"""Constants, GPS time, signal combinations, the data types and the file formats."""
