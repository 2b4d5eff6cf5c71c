"""The coordinator's side: the gRPC Grid that sites dial in to."""

from flwr_coma.server.grpc_grid import GrpcGrid

__all__ = ["GrpcGrid"]
