"""Who a party is, and what it may do."""
