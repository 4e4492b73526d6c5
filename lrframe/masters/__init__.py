"""Masters move prices. They see prices and answers, never a unit's rules."""
