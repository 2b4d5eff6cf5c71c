"""Certificates that the command would not sign, and a clock that jumps."""

from datetime import datetime, timedelta

from flwr_coma.host.pem import as_pem, read_key
from flwr_coma.server.identity.authority import new_key, new_request
from flwr_coma.server.identity.records import read_authority


def reissue(live, name, days, *, rekey=False, signer=None, hosts=("127.0.0.1",)):
    """Writes a party's certificate anew, and returns when it ends, in Unix time."""
    files, signer = live.tls(name), signer or read_authority(live.folder / "authority")
    key = new_key() if rekey else read_key(files.key)
    certificate = signer.sign(new_request(name, key), name, days, hosts if name == "coordinator" else ())
    files.key.write_bytes(as_pem(key))
    files.certificate.write_bytes(as_pem(certificate))
    return int(certificate.not_valid_after_utc.timestamp())


def wrong_clock(monkeypatch):
    """Set `.days` on the result to move the clock by which certificates are judged. TLS keeps its own."""

    class Clock(datetime):
        days = 0

        @classmethod
        def now(cls, tz=None):
            return datetime.now(tz) + timedelta(cls.days)

    for module in ("host.expiry", "host.keys", "server.identity.watch"):
        monkeypatch.setattr(f"flwr_coma.{module}.datetime", Clock)
    return Clock
