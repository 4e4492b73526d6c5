"""One day of real time: a linear program for each step, under the commitment of the day ahead."""
