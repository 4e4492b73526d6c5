"""What a run gives its user: frames, accounts, files and pictures."""
