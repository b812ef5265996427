"""What a price is a price in: its currency and unit, whether it can be traded at, and the rates to convert it."""
