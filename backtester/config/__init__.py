"""Options as the command line and config files give them. Only `values` and `options` are quick to import."""
