"""What is wrong with a case: likely mistakes, and why it has no schedule."""
