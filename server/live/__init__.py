"""The live service: its queue, worker and journal, and the client that calls it."""
