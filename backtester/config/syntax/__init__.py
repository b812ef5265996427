"""How options are written: as typed values, as command-line arguments and as TOML."""
