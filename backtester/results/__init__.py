"""What the four verbs give back. These are data; `presentation` draws them."""
