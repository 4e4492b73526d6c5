"""Files: finding, opening and writing them, and lrframe's own folders and workbooks."""
