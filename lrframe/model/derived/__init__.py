"""What a case works out from its data: a schedule's rows, sums, and patterns spelt out."""
