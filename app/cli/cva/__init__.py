"""`tranchet cva`: the exposure of a list of trades, on one curve or in several currencies."""
