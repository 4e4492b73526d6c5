"""The Lagrangian dual function of a case, or of a part of one."""
