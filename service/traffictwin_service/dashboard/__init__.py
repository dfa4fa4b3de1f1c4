"""The dashboard's files, which are served as they are."""
