"""What is computed from the six motion parameters: filters, FD, censoring, spectra and the forecast."""
