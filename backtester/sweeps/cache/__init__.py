"""What identifies a cell, and the store that keeps its result."""
