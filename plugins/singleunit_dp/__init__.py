"""The single-unit algorithms of Guan, Pan and Zhou (arXiv 1608.00042), as lrframe oracles."""
