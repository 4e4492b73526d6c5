"""The bundle master: column generation, stabilised by a box round the best prices."""
