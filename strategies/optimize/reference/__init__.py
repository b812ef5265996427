"""The programs written out whole in PuLP, which the fast solver is tested against."""
