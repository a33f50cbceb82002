"""A site's private certificate authority, and the certificates of its brokers."""

from datetime import UTC, datetime, timedelta
from ipaddress import ip_address

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID
from pydantic import BaseModel, Field, model_validator

# A Pi has no clock of its own, and on a site without internet it may never learn the date.
_VALID_FROM = datetime(1970, 1, 1, tzinfo=UTC)
_LIFETIME = timedelta(days=30 * 365)


class Identity(BaseModel, extra="forbid"):
    """A certificate and its private key, as PEM."""

    certificate: str
    key: str = Field(repr=False)

    def load(self) -> tuple[x509.Certificate, ec.EllipticCurvePrivateKey]:
        certificate = x509.load_pem_x509_certificate(self.certificate.encode())
        key = serialization.load_pem_private_key(self.key.encode(), password=None)
        if isinstance(key, ec.EllipticCurvePrivateKey) and (
            key.public_key() == certificate.public_key()
        ):
            return certificate, key
        raise ValueError("the key is not the certificate's")

    @model_validator(mode="after")
    def _loads(self) -> "Identity":
        self.load()
        return self


def new_authority(network: str) -> Identity:
    key = ec.generate_private_key(ec.SECP256R1())
    name = _name("djam-edge authority", network)
    return _signed(_draft(name, key, is_authority=True), key, name, key)


def new_server(authority: Identity, host: str) -> Identity:
    issuer, issuer_key = authority.load()
    key = ec.generate_private_key(ec.SECP256R1())
    draft = (
        _draft(_name("djam-edge broker", host), key, is_authority=False)
        .add_extension(x509.SubjectAlternativeName([_address(host)]), critical=False)
        .add_extension(x509.ExtendedKeyUsage([ExtendedKeyUsageOID.SERVER_AUTH]), critical=False)
    )
    return _signed(draft, key, issuer.subject, issuer_key)


def _name(role: str, name: str) -> x509.Name:
    return x509.Name(
        [
            x509.NameAttribute(NameOID.ORGANIZATION_NAME, role),
            x509.NameAttribute(NameOID.COMMON_NAME, name[:64]),
        ]
    )


def _address(host: str) -> x509.GeneralName:
    try:
        return x509.IPAddress(ip_address(host))
    except ValueError:
        return x509.DNSName(host)


def _draft(
    subject: x509.Name, key: ec.EllipticCurvePrivateKey, *, is_authority: bool
) -> x509.CertificateBuilder:
    """Python 3.13 refuses a chain that lacks key usage or key identifiers."""
    usage = x509.KeyUsage(
        digital_signature=not is_authority,
        key_cert_sign=is_authority,
        crl_sign=is_authority,
        content_commitment=False,
        key_encipherment=False,
        data_encipherment=False,
        key_agreement=False,
        encipher_only=False,
        decipher_only=False,
    )
    constraints = x509.BasicConstraints(ca=is_authority, path_length=0 if is_authority else None)
    return (
        x509.CertificateBuilder()
        .subject_name(subject)
        .public_key(key.public_key())
        .serial_number(x509.random_serial_number())
        .not_valid_before(_VALID_FROM)
        .not_valid_after(datetime.now(UTC) + _LIFETIME)
        .add_extension(constraints, critical=True)
        .add_extension(usage, critical=True)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), critical=False)
    )


def _signed(
    draft: x509.CertificateBuilder,
    key: ec.EllipticCurvePrivateKey,
    issuer: x509.Name,
    issuer_key: ec.EllipticCurvePrivateKey,
) -> Identity:
    identifier = x509.AuthorityKeyIdentifier.from_issuer_public_key(issuer_key.public_key())
    draft = draft.issuer_name(issuer).add_extension(identifier, critical=False)
    pem = serialization.Encoding.PEM
    return Identity(
        certificate=draft.sign(issuer_key, hashes.SHA256()).public_bytes(pem).decode(),
        key=key.private_bytes(
            pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
        ).decode(),
    )
