"""The code that rebuilds each folder of `reports/`."""
