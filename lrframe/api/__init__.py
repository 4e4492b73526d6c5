"""The public functions, a file each. Users reach them as `lrframe.NAME`."""
