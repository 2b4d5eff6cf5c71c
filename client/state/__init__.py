"""What a site keeps: its store, model cache, audit trail and budget."""
