"""What both ends need from their machine: a database, settings files, TLS files and inert text."""
