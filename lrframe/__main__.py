"""`python -m lrframe`."""

from lrframe.cli import main

main()
