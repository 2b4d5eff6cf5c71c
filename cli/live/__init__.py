"""What the commands of a live federation share."""
