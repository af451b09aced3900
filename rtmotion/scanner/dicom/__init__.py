"""DICOM as a file format, with nothing of any vendor."""
