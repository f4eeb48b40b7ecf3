//! TLS settings from PEM files, for both ends of a connection.
//!
//! A crate of its own, since a server is also the client of its master, and the client library
//! must not depend on the server.

use std::io;
use std::path::Path;
use std::sync::Arc;

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{WantsClientCert, WebPkiServerVerifier};
use rustls::crypto::CryptoProvider;
use rustls::pki_types::pem::{self, PemObject};
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName, UnixTime};
use rustls::{
    CertificateError, ClientConfig, ConfigBuilder, DigitallySignedStruct, RootCertStore,
    ServerConfig, SignatureScheme,
};

/// The settings of a server with this chain of certificates, its own first, and this private key.
pub fn server_config(certificates: &Path, key: &Path) -> io::Result<Arc<ServerConfig>> {
    let (chain, private) = (read_certificates(certificates)?, read_key(key)?);
    let config = ServerConfig::builder_with_provider(provider())
        .with_safe_default_protocol_versions()
        .and_then(|builder| {
            builder
                .with_no_client_auth()
                .with_single_cert(chain, private)
        })
        .map_err(|error| mismatch(certificates, key, &error))?;
    Ok(config.into())
}

/// The settings of a client that trusts the certificates in `authorities`, or else the system's.
///
/// The file may also hold the server's own certificate, as is usual for a self-signed one.
pub fn client_config(authorities: Option<&Path>) -> io::Result<Arc<ClientConfig>> {
    Ok(client_builder(authorities)?.with_no_client_auth().into())
}

/// As [`client_config`], for a client that shows this chain of certificates to the server.
pub fn client_config_with_certificate(
    authorities: Option<&Path>,
    certificates: &Path,
    key: &Path,
) -> io::Result<Arc<ClientConfig>> {
    let config = client_builder(authorities)?
        .with_client_auth_cert(read_certificates(certificates)?, read_key(key)?)
        .map_err(|error| mismatch(certificates, key, &error))?;
    Ok(config.into())
}

fn client_builder(
    authorities: Option<&Path>,
) -> io::Result<ConfigBuilder<ClientConfig, WantsClientCert>> {
    let listed = authorities.map(read_certificates).transpose()?;
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(match &listed {
        Some(listed) => listed.clone(),
        None => rustls_native_certs::load_native_certs().certs,
    });
    let provider = provider();
    let usual = WebPkiServerVerifier::builder_with_provider(roots.into(), provider.clone())
        .build()
        .map_err(|error| io::Error::other(format!("found no authority to trust: {error}")))?;
    let listed = listed.unwrap_or_default();
    Ok(ClientConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()
        .map_err(io::Error::other)?
        .dangerous()
        .with_custom_certificate_verifier(Arc::new(Verifier { usual, listed })))
}

/// The provider with post-quantum key exchange is a large library of C, and slow to build.
#[allow(deprecated, reason = "ring has no post-quantum key exchange")]
fn provider() -> Arc<CryptoProvider> {
    rustls::crypto::ring::default_provider().into()
}

fn read_certificates(path: &Path) -> io::Result<Vec<CertificateDer<'static>>> {
    CertificateDer::pem_file_iter(path)
        .and_then(Iterator::collect::<Result<Vec<_>, _>>)
        .and_then(|all| match all.is_empty() {
            true => Err(pem::Error::NoItemsFound),
            false => Ok(all),
        })
        .map_err(|error| unreadable(path, "certificate", error))
}

fn read_key(path: &Path) -> io::Result<PrivateKeyDer<'static>> {
    PrivateKeyDer::from_pem_file(path)
        .map_err(|error| unreadable(path, "private key without a password", error))
}

fn mismatch(certificates: &Path, key: &Path, error: &rustls::Error) -> io::Error {
    let (key, certificates) = (key.display(), certificates.display());
    io::Error::other(format!("{key} does not go with {certificates}: {error}"))
}

fn unreadable(path: &Path, expected: &str, error: pem::Error) -> io::Error {
    let path = path.display();
    match error {
        pem::Error::Io(error) => io::Error::new(error.kind(), format!("{path}: {error}")),
        // The error's own text may quote the file, which may be a key.
        _ => io::Error::other(format!("{path} holds no {expected} in PEM form")),
    }
}

/// The usual verifier, but for a server whose very certificate is listed.
///
/// `openssl req -x509` marks its certificate as an authority, and the usual verifier refuses those
/// in a server's hands. It does so after it has checked the dates, but before the name.
#[derive(Debug)]
struct Verifier {
    usual: Arc<WebPkiServerVerifier>,
    listed: Vec<CertificateDer<'static>>,
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        own: &CertificateDer<'_>,
        chain: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        use CertificateError::{Other, UnknownIssuer};
        match self.usual.verify_server_cert(own, chain, name, ocsp, now) {
            Err(rustls::Error::InvalidCertificate(Other(_) | UnknownIssuer)) => {
                if !self.listed.contains(own) {
                    return Err(UnknownIssuer.into());
                }
                rustls::client::verify_server_name(&own.try_into()?, name)?;
                Ok(ServerCertVerified::assertion())
            }
            outcome => outcome,
        }
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        own: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        self.usual.verify_tls12_signature(message, own, signature)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        own: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        self.usual.verify_tls13_signature(message, own, signature)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.usual.supported_verify_schemes()
    }
}
