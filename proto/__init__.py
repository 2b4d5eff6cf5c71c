"""The wire protocol. Its public part is the .proto files; the Python here is internal."""

__all__: list[str] = []
