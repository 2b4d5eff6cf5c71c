"""Several methods on the same sites and stream, and the verdict between them."""
