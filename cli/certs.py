"""`coma certs`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..core.errors import InputError
from ..host.text import for_terminal
from ..host.toml_file import read_config_file
from .init import LOOPBACK, file_safe
from .live.templates import APPLICATION, AUTHORITY, COORDINATOR, tls_files
from .output.terminal import print_table, say

if TYPE_CHECKING:
    from cryptography import x509

    from ..host.pem import Key
    from ..server.identity.authority import Authority

app = typer.Typer(no_args_is_help=True, help="Make the certificates for mutual TLS.")

Days = Annotated[int, typer.Option(min=1, max=36_500, metavar="N", help="How long it is valid.")]
_AUTHORITY_DAYS = 3650


@app.command()
def authority(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Gets ca.key and ca.crt.")],
    days: Days = _AUTHORITY_DAYS,
) -> None:
    """Make a certificate authority. Whoever holds its key can pose as anyone, so keep it offline."""
    from ..host.pem import as_pem
    from ..server.identity.authority import Authority

    if (folder / "ca.crt").exists():
        raise InputError(f"{folder} already holds an authority's certificate: choose another folder")
    made = Authority.create(days)
    _write(folder / "ca.key", as_pem(made.key), secret=True)
    _write(folder / "ca.crt", as_pem(made.certificate))


@app.command()
def request(
    name: Annotated[str, typer.Argument(metavar="NAME", help="The name of the site or application.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Gets NAME.key and NAME.csr.")] = Path(),
) -> None:
    """Make a private key, which stays here, and a request to send to the authority.

    A key that exists is kept, so this also renews a certificate.
    """
    from ..host.pem import as_pem
    from ..server.identity.authority import new_request

    _write(out / f"{name}.csr", as_pem(new_request(name, _key(out, name))))


@app.command()
def sign(
    request: Annotated[Path, typer.Argument(metavar="REQUEST", help="A file from `coma certs request`.")],
    name: Annotated[
        str, typer.Option("--name", metavar="NAME", help="Whom you know the request to be from.")
    ],
    authority: Annotated[Path, typer.Option(metavar="DIR", help="The authority's folder.")],
    host: Annotated[
        list[str] | None,
        typer.Option(
            "--host", metavar="HOST", help="Only for the coordinator: a name or address that others dial."
        ),
    ] = None,
    days: Days = 365,
) -> None:
    """Sign a request. NAME.crt and ca.crt appear beside it, to send back."""
    from ..host.pem import read_request

    signed = _authority(authority).sign(read_request(request), file_safe(name), days, host or ())
    _issue(signed, name, authority, request.parent)


@app.command("all")
def everything(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder from `coma init`.")],
    days: Days = 365,
) -> None:
    """Make an authority, and a key and certificate for every party that has none, all on this machine.

    That suits a trial. Between institutions use request and sign, so that no key travels.
    """
    from ..server.identity.authority import new_request
    from ..server.live.config import ApplicationConfig, CoordinatorConfig, split_address

    access = read_config_file(CoordinatorConfig, folder / COORDINATOR / "coordinator.toml").access
    dialled = read_config_file(ApplicationConfig, folder / APPLICATION / "application.toml").coordinator
    hosts = list(dict.fromkeys([split_address(dialled)[0], *LOOPBACK]))
    names = [file_safe(name) for name in (COORDINATOR, *access.applications, *access.sites)]
    if not (folder / AUTHORITY / "ca.crt").exists():
        authority(folder / AUTHORITY)
    signer = _authority(folder / AUTHORITY)
    lacking = [name for name in names if not (folder / name / tls_files(name)["certificate"]).exists()]
    for name in lacking:
        asked = new_request(name, _key(folder / name, name))
        signed = signer.sign(asked, name, days, hosts if name == COORDINATOR else ())
        _issue(signed, name, folder / AUTHORITY, folder / name)
    if not lacking:
        say("Every party has a certificate already. To renew one, delete its .crt file and run this again.")


@app.command()
def show(certificates: Annotated[list[Path], typer.Argument(metavar="CERTIFICATE...")]) -> None:
    """Print each certificate's name, last day, hosts and serial number."""
    from ..host.pem import hosts_of, identity_of, read_certificates

    rows = []
    for path in certificates:
        certificate = read_certificates(path)[0]
        who = identity_of(certificate)
        rows.append([who.name, f"{who.expires:%Y-%m-%d}", " ".join(hosts_of(certificate)) or "-", who.serial])
    print_table(["name", "expires", "hosts", "serial"], rows)


def _authority(folder: Path) -> Authority:
    from ..host.pem import read_certificates, read_key
    from ..server.identity.authority import Authority

    found = Authority(read_key(folder / "ca.key"), read_certificates(folder / "ca.crt")[0])
    if found.key.public_key() != found.certificate.public_key():
        raise InputError(f"{folder}: ca.key and ca.crt belong to different authorities: restore the pair")
    return found


def _key(folder: Path, name: str) -> Key:
    from ..host.pem import as_pem, read_key
    from ..server.identity.authority import new_key

    path = folder / tls_files(file_safe(name))["key"]
    if not path.exists():
        _write(path, as_pem(new_key()), secret=True)
    return read_key(path)


def _issue(certificate: x509.Certificate, name: str, authority: Path, folder: Path) -> None:
    """The authority keeps a copy, so that the serial number is at hand when it must be revoked."""
    from ..host.pem import as_pem, identity_of, read_certificates

    files, root = tls_files(name), read_certificates(authority / "ca.crt")[0]
    trusted = folder / files["ca"]
    if not trusted.exists():
        _write(trusted, as_pem(root))
    elif root not in read_certificates(trusted):
        raise InputError(f"{trusted} is another authority's certificate: move it away first")
    copy = authority / "issued" / f"{name}-{identity_of(certificate).serial}.crt"
    _write(copy, as_pem(certificate), listed=False)
    _write(folder / files["certificate"], as_pem(certificate))


def _write(path: Path, content: bytes, *, secret: bool = False, listed: bool = True) -> None:
    from ..host.files import storage_errors, write_private

    if secret and path.exists():
        raise InputError(f"{path} exists, and a key is never replaced: choose another folder")
    with storage_errors(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        write_private(path, content)
        if not secret:
            path.chmod(0o644)
    if listed:
        print(for_terminal(str(path)))
