"""The newest samples of a rate stream as they came, by which it is read back and repaired."""
