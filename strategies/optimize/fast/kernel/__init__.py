"""The long-step simplex method, compiled. Any edit in this folder makes it compile again."""
