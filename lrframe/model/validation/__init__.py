"""What makes a case invalid, whichever format it came from."""
