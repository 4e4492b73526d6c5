"""The source tables of RTS-GMLC, and of systems laid out like it."""
