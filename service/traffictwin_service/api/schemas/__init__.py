"""The bodies and queries of the HTTP API that the library does not already define."""
