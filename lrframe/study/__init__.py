"""Many runs: cases crossed with settings and with changes to the case."""
