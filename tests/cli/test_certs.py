"""What the authority refuses to sign, and what a revocation bars."""

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec, ed25519, rsa

from flwr_coma import InputError
from flwr_coma.host.pem import as_pem, identity_of, read_certificates
from flwr_coma.server.identity.access import Access
from support.command import coma
from support.live import Federation, set_keys


@pytest.fixture
def live(tmp_path):
    with Federation(tmp_path, "a") as made:
        yield made


def sign(live, name, *flags):
    request = live.folder / name / f"{name}.csr"
    return coma("certs", "sign", request, "--name", name, "--authority", live.folder / "authority", *flags)


def renew(live, name, *flags, asking=()):
    assert coma("certs", "request", name, "--out", live.folder / name, *asking).code == 0
    return sign(live, name, *flags)


def identity(live, name="a"):
    return identity_of(read_certificates(live.tls(name).certificate)[0])


def is_barred(entry, certificate):
    return Access(sites=["a"], revoked=[entry]).objection("a", "site", certificate) is not None


def request_with(live, key):
    subject = x509.Name.from_rfc4514_string("CN=application")
    digest = None if isinstance(key, ed25519.Ed25519PrivateKey) else hashes.SHA256()
    request = x509.CertificateSigningRequestBuilder(subject).sign(key, digest)
    (live.folder / "application/application.csr").write_bytes(as_pem(request))
    live.tls("application").key.write_bytes(as_pem(key))


@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (lambda: rsa.generate_private_key(65537, 1024), "1024 bits, which is weak"),
        (lambda: rsa.generate_private_key(3, 2048), "exponent which is weak"),
        (lambda: ec.generate_private_key(ec.SECP521R1()), "secp521r1, which gRPC's TLS cannot use"),
        (lambda: ec.generate_private_key(ec.SECP224R1()), "secp224r1"),
        (lambda: ec.generate_private_key(ec.SECP256K1()), "secp256k1"),
        (ed25519.Ed25519PrivateKey.generate, "Ed25519"),
    ],
)
def test_a_weak_or_unusable_key_is_not_signed(live, make, reason):
    before = identity(live, "application")
    request_with(live, make())
    result = sign(live, "application")
    assert result.code == 2 and reason in result.err
    assert identity(live, "application") == before


def test_the_other_keys_that_are_signed_do_work(live):
    live.serve()
    for key in (ec.generate_private_key(ec.SECP384R1()), rsa.generate_private_key(65537, 2048)):
        request_with(live, key)
        assert sign(live, "application").code == 0
        assert live.client().status().quorum == 1


def test_a_renewal_drops_no_host_unasked(live):
    def hosts():
        return coma("certs", "show", live.tls("coordinator").certificate).out.splitlines()[-1].split()[2:-2]

    assert renew(live, "coordinator", "--host", "Hub.test", "--host", "::1", "--drop-hosts").code == 0
    assert "add --host Hub.test --host ::1, or --drop-hosts" in renew(live, "coordinator").err
    assert "add --host ::1, or" in renew(live, "coordinator", "--host", "hub.test").err
    assert hosts() == ["Hub.test", "::1"]
    assert renew(live, "coordinator", "--host", "hub.test", "--host", "[0::1]", "--host", "b.test").code == 0
    live.tls("coordinator").certificate.unlink()
    assert coma("certs", "all", live.folder).code == 0
    assert hosts() == ["127.0.0.1", "localhost", "::1", "hub.test", "b.test"]


def test_revoking_a_key_or_a_serial_number_bars_every_certificate_for_the_key(live):
    first = identity(live)
    renew(live, "a")
    second = identity(live)
    entries = coma("certs", "show", live.tls("a").certificate).out.split()[-2:]
    renew(live, "a", asking=["--new-key"])
    assert first.serial != second.serial
    for entry in (*entries, entries[0].upper()):
        assert [is_barred(entry, each) for each in (first, second, identity(live))] == [True, True, False]
    with pytest.raises(InputError, match="holds keys and serial numbers"):
        Access(sites=[], revoked=[entries[0][:-1]])


def test_a_released_serial_number_bars_its_own_certificate_alone(live, monkeypatch):
    with monkeypatch.context() as released:
        released.setattr("flwr_coma.server.identity.authority.new_serial", lambda _: 0xABC << 140)
        renew(live, "a")
    old = identity(live)
    renew(live, "a")
    assert is_barred(old.serial, old) and not is_barred(old.serial, identity(live))
    assert is_barred(identity(live).serial, old)


def test_a_revoked_key_is_not_signed_again(live):
    leaked, key = identity(live), live.tls("a").key.read_bytes()
    entry = coma("certs", "revoke", live.tls("a").certificate, "--authority", live.folder / "authority").out
    assert is_barred(entry, leaked)
    assert "is for a revoked key" in renew(live, "a").err
    assert renew(live, "a", asking=["--new-key"]).code == 0
    assert not is_barred(entry, identity(live))
    assert (live.folder / "a/a.key.old-1").read_bytes() == key


def test_certs_all_replaces_a_key_that_the_coordinator_has_revoked(live):
    leaked = identity(live)
    set_keys(live.config, revoked=f'["{leaked.serial}"]')
    live.tls("a").certificate.unlink()
    assert coma("certs", "all", live.folder).code == 0
    assert identity(live).key != leaked.key


def test_a_signature_after_the_authoritys_renewal_brings_its_new_certificate(live):
    folder = live.folder / "authority"
    assert coma("certs", "authority", folder, "--renew", "--days", 100).code == 0
    assert "it ends with the authority" in renew(live, "a").err
    assert read_certificates(live.tls("a").ca) == read_certificates(folder / "ca.crt")
