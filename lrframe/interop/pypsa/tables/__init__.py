"""A PyPSA network's CSV folder or workbook, read by the rules of a case's own tables."""
