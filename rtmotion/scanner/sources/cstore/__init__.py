"""Receiving images over the network, by DICOM C-STORE."""
