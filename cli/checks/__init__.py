"""What `coma check` looks at. Nothing here writes to a party's state."""
