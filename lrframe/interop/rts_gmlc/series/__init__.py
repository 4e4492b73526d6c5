"""The series of RTS-GMLC, and the pointers that say whose they are."""
