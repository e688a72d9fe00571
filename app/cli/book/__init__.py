"""`tranchet book`: the morning run, from a blotter and the files of a market to a workbook."""
