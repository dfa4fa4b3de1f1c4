"""Running the service: its configuration, processes, threads and log."""
