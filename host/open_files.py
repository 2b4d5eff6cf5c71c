"""Room for many connections under the system's limit on open files, which is often 1,024 or 256."""

import sys

from ..core.errors import InputError

_SPARE = 100  # for databases, pipes and the libraries' own


def allow_connections(count: int) -> None:
    """Raise this process's limit, which its children inherit. Past it gRPC would leave peers waiting."""
    if sys.platform == "win32":
        return
    import resource

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if soft != resource.RLIM_INFINITY and soft < (needed := count + _SPARE):
        try:
            resource.setrlimit(resource.RLIMIT_NOFILE, (needed, hard))
        except (ValueError, OSError):
            raise InputError(
                f"{count:,} sites need {needed:,} open files, and the limit is {soft:,}: raise it, as with "
                "ulimit -n"
            ) from None
