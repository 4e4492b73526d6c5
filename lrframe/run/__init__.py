"""One run: its clock and work count, its best bounds, its progress, and Ctrl-C."""
