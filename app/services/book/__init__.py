"""A whole book on one market: its value and risk, its scenarios, and its profit and loss."""
