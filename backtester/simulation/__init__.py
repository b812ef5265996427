"""Replaying time: the engine, and the account, prices and investors that it moves."""
