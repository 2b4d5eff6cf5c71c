"""HTTP and JSON in front of a coordinator, with metrics and a live page."""
