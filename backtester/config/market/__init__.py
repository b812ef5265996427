"""From options to the market that a strategy meets: its data, its instruments and its costs."""
