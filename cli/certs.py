"""`coma certs`."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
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

app = typer.Typer(no_args_is_help=True, help="Make the certificates for mutual TLS.")

Days = Annotated[int, typer.Option(min=1, max=36_500, metavar="N", help="How long it is valid.")]
AuthorityFolder = Annotated[Path, typer.Option(metavar="DIR", help="The authority's folder.")]
_AUTHORITY_DAYS = 3650


@app.command()
def authority(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Gets ca.key and ca.crt.")],
    days: Days = _AUTHORITY_DAYS,
    renew: Annotated[
        bool, typer.Option("--renew", help="Give the authority in DIR a new ca.crt, for the same key.")
    ] = False,
) -> None:
    """Make a certificate authority. Whoever holds its key can pose as anyone, so keep it offline."""
    from ..host.pem import as_pem
    from ..server.identity.authority import Authority
    from ..server.identity.records import read_authority

    if renew:
        _write(folder / "ca.crt", as_pem(read_authority(folder).renewed(days).certificate))
        say("Send it to every party, in place of its ca.crt. Their own certificates stay valid.")
        return
    if (folder / "ca.crt").exists():
        raise InputError(f"{folder} already holds an authority's certificate: use --renew, or another folder")
    made = Authority.create(days)
    _write(folder / "ca.key", as_pem(made.key), secret=True)
    _write(folder / "ca.crt", as_pem(made.certificate))


@app.command()
def request(
    name: Annotated[str, typer.Argument(metavar="NAME", help="The name of the site or application.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Gets NAME.key and NAME.csr.")] = Path(),
    new_key: Annotated[bool, typer.Option("--new-key", help="Replace the key, as after a leak.")] = False,
) -> None:
    """Make a private key, which stays here, and a request to send to the authority.

    A key that exists is kept, so this also renews a certificate.
    """
    from ..host.pem import as_pem
    from ..server.identity.authority import new_request

    is_kept = not new_key and (out / tls_files(file_safe(name))["key"]).exists()
    _write(out / f"{name}.csr", as_pem(new_request(name, _key(out, name, is_new=new_key))))
    if is_kept:
        say("The request is for the key that was there. If that may have leaked, repeat with --new-key.")


@app.command()
def sign(
    request: Annotated[Path, typer.Argument(metavar="REQUEST", help="A file from `coma certs request`.")],
    name: Annotated[
        str, typer.Option("--name", metavar="NAME", help="Whom you know the request to be from.")
    ],
    authority: AuthorityFolder,
    host: Annotated[
        list[str] | None,
        typer.Option(
            "--host", metavar="HOST", help="Only for the coordinator: a name or address that others dial."
        ),
    ] = None,
    days: Days = 365,
    drop_hosts: Annotated[
        bool, typer.Option("--drop-hosts", help="Allow fewer hosts than the name's last certificate has.")
    ] = False,
) -> None:
    """Sign a request. NAME.crt and ca.crt appear beside it, to send back."""
    from ..host.pem import identity_of, read_request
    from ..server.identity.records import last_issued, read_authority, revoked_keys

    signed = read_authority(authority).sign(read_request(request), file_safe(name), days, host or ())
    if identity_of(signed).key in revoked_keys(authority):
        raise InputError(f"{request} is for a revoked key: ask for one from `coma certs request --new-key`")
    if not drop_hosts:
        earlier = last_issued(authority, name, request.parent / tls_files(name)["certificate"])
        _check_hosts_kept(name, _hosts(earlier), host or ())
    _issue(signed, name, authority, request.parent)


@app.command()
def revoke(
    certificate: Annotated[
        Path, typer.Argument(metavar="CERTIFICATE", help="Any for the key, such as one in DIR/issued.")
    ],
    authority: AuthorityFolder,
) -> None:
    """Never sign this certificate's key again, and print what bars it in the coordinator's access.revoked."""
    from ..host.keys import has_signed
    from ..host.pem import as_pem, identity_of, read_certificates
    from ..server.identity.records import revoked_path
    from ..server.identity.revocation import key_entry

    leaked = read_certificates(certificate)[0]
    if not has_signed(read_certificates(authority / "ca.crt")[0], leaked):
        raise InputError(f"{certificate} was not signed by the authority in {authority}")
    if leaked.subject == leaked.issuer:
        raise InputError(f"{certificate} is the authority's own: make a new authority instead")
    _write(revoked_path(authority, leaked), as_pem(leaked), listed=False)
    print(key_entry(identity_of(leaked).key))
    if _hosts(leaked):
        say("warning: sites and applications read no such list: to bar this key, make a new authority")
    else:
        say("The key works until you add that to `revoked` in the coordinator's file.")


@app.command("all")
def everything(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder from `coma init`.")],
    days: Days = 365,
) -> None:
    """Make an authority, and a key and certificate for every party that has none, all on this machine.

    That suits a trial. Between institutions use request and sign, so that no key travels.
    """
    from ..host.pem import fingerprint
    from ..server.identity.authority import new_request, spelled
    from ..server.identity.records import has_leaked, last_issued, read_authority
    from ..server.live.config import ApplicationConfig, CoordinatorConfig, split_address

    access = read_config_file(CoordinatorConfig, folder / COORDINATOR / "coordinator.toml").access
    dialled = read_config_file(ApplicationConfig, folder / APPLICATION / "application.toml").coordinator
    earlier = _hosts(last_issued(folder / AUTHORITY, COORDINATOR))
    hosts = list(dict.fromkeys(map(spelled, [split_address(dialled)[0], *LOOPBACK, *earlier])))
    names = [file_safe(name) for name in (COORDINATOR, *access.applications, *access.sites)]
    if not (folder / AUTHORITY / "ca.crt").exists():
        authority(folder / AUTHORITY)
    signer = read_authority(folder / AUTHORITY)
    lacking = [name for name in names if not (folder / name / tls_files(name)["certificate"]).exists()]
    for name in lacking:
        key = _key(folder / name, name, is_new=False)
        if has_leaked(folder / AUTHORITY, name, fingerprint(key.public_key()), access.revoked):
            key = _key(folder / name, name, is_new=True)
        signed = signer.sign(new_request(name, key), name, days, hosts if name == COORDINATOR else ())
        _issue(signed, name, folder / AUTHORITY, folder / name)
    if not lacking:
        say("Every party has a certificate already. To renew one, delete its .crt file and run this again.")


@app.command()
def show(certificates: Annotated[list[Path], typer.Argument(metavar="CERTIFICATE...")]) -> None:
    """Print each certificate's name, last day, hosts, key and serial number."""
    from ..host.pem import hosts_of, identity_of, read_certificates
    from ..server.identity.revocation import key_entry

    rows = []
    for path in certificates:
        certificate = read_certificates(path)[0]
        who = identity_of(certificate)
        hosts = " ".join(hosts_of(certificate)) or "-"
        rows.append([who.name, f"{who.expires:%Y-%m-%d}", hosts, key_entry(who.key), who.serial])
    print_table(["name", "expires", "hosts", "key", "serial"], rows)


def _key(folder: Path, name: str, *, is_new: bool) -> Key:
    """A key that is replaced is kept under another name, since it may have been replaced by mistake."""
    from ..host.pem import as_pem, read_key
    from ..server.identity.authority import new_key

    path = folder / tls_files(file_safe(name))["key"]
    if is_new and path.exists():
        names = (path.with_name(f"{path.name}.old-{number}") for number in itertools.count(1))
        aside = path.rename(next(each for each in names if not each.exists()))
        say(f"The earlier key is {aside}: delete it once the new certificate works.")
    if not path.exists():
        _write(path, as_pem(new_key()), secret=True)
    return read_key(path)


def _hosts(certificate: x509.Certificate | None) -> list[str]:
    from ..host.pem import hosts_of

    return [] if certificate is None else hosts_of(certificate)


def _check_hosts_kept(name: str, earlier: Sequence[str], hosts: Sequence[str]) -> None:
    from ..server.identity.authority import spelled

    kept = set(map(spelled, hosts))
    if lost := [host for host in earlier if host.lower() not in kept]:
        raise InputError(
            f"the last certificate of {name!r} has hosts that this one would lose, so that nobody could dial "
            f"them: add {' '.join(f'--host {host}' for host in lost)}, or --drop-hosts if you mean it"
        )


def _issue(certificate: x509.Certificate, name: str, authority: Path, folder: Path) -> None:
    """The authority keeps a copy, so that it is at hand when it must be revoked."""
    from ..host.pem import as_pem, read_certificates
    from ..server.identity.records import issued_path

    files, root = tls_files(name), read_certificates(authority / "ca.crt")[0]
    _trust(folder / files["ca"], root)
    _write(issued_path(authority, certificate), as_pem(certificate), listed=False)
    _write(folder / files["certificate"], as_pem(certificate))
    if (last := certificate.not_valid_after_utc) == root.not_valid_after_utc:
        say(f"warning: it ends with the authority, on {last:%Y-%m-%d}: see `coma certs authority --renew`")


def _trust(path: Path, root: x509.Certificate) -> None:
    """Put the authority's certificate in a party's file, in place of its earlier ones and beside others'."""
    from ..host.pem import as_pem, read_certificates

    trusted = read_certificates(path) if path.exists() else []
    others = [each for each in trusted if each.public_key() != root.public_key()]
    if trusted and others == trusted:
        raise InputError(f"{path} is another authority's certificate: move it away first")
    if root not in trusted:
        _write(path, b"".join(map(as_pem, [root, *others])))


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
