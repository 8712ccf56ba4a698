//! TLS for the server. A client that is refused sees the connection close, as with BMv2, and the log says why.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use p4switch_ir::text;
use tokio_rustls::rustls::crypto::ring;
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::rustls::server::WebPkiClientVerifier;
use tokio_rustls::rustls::{RootCertStore, ServerConfig};
use tokio_rustls::{TlsAcceptor, server::TlsStream};

use super::admission::Connection;
use crate::error::{Result, error, fail};

const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(10);

/// PEM files.
#[derive(Clone, Debug)]
pub struct Tls {
    pub certificate: PathBuf,
    pub key: PathBuf,
    /// With this, a client must show a certificate that it signed.
    pub client_authority: Option<PathBuf>,
}

impl Tls {
    pub(super) fn acceptor(&self) -> Result<TlsAcceptor> {
        let unusable = |path: &Path, cause: &dyn std::fmt::Display| {
            error!(InvalidArgument, "cannot use {}: {cause}", path.display())
        };
        let certificates = |path: &Path| {
            let pem = read_pem(path, "CERTIFICATE")?;
            CertificateDer::pem_slice_iter(pem.as_bytes())
                .collect::<Result<Vec<_>, _>>()
                .map_err(|cause| unusable(path, &cause))
        };
        #[allow(deprecated, reason = "it lacks post-quantum key exchange, but the other provider needs cmake")]
        let provider = Arc::new(ring::default_provider());
        let verifier = match &self.client_authority {
            None => WebPkiClientVerifier::no_client_auth(),
            Some(path) => {
                let mut roots = RootCertStore::empty();
                certificates(path)?
                    .into_iter()
                    .try_for_each(|root| roots.add(root))
                    .map_err(|cause| unusable(path, &cause))?;
                WebPkiClientVerifier::builder_with_provider(roots.into(), provider.clone())
                    .build()
                    .map_err(|cause| unusable(path, &cause))?
            }
        };
        let key = PrivateKeyDer::from_pem_slice(read_pem(&self.key, "PRIVATE KEY")?.as_bytes());
        let (chain, key) = (certificates(&self.certificate)?, key.map_err(|cause| unusable(&self.key, &cause))?);
        let config = ServerConfig::builder_with_provider(provider).with_safe_default_protocol_versions();
        let config = config.and_then(|config| config.with_client_cert_verifier(verifier).with_single_cert(chain, key));
        let with_certificate =
            |cause| unusable(&self.key, &format_args!("with {}: {cause}", self.certificate.display()));
        let mut config = config.map_err(with_certificate)?;
        config.alpn_protocols = vec![b"h2".to_vec()];
        Ok(Arc::new(config).into())
    }
}

/// `kind` is what the file's BEGIN line must end with.
pub(crate) fn read_pem(path: &Path, kind: &str) -> Result<String> {
    let pem = text::read(path)?;
    if !pem.contains(&format!("{kind}-----")) {
        fail!(InvalidArgument, "{} holds no {} in PEM form", path.display(), kind.to_lowercase());
    }
    Ok(pem)
}

/// The alert that ends a failed handshake is held back: gRPC's own clients report one as corrupt data, and people's
/// tests expect "Socket closed".
pub(super) async fn handshake(acceptor: TlsAcceptor, mut connection: Connection) -> Option<TlsStream<Connection>> {
    let peer = connection.socket.peer_addr().ok()?;
    connection.hold_back();
    match tokio::time::timeout(HANDSHAKE_TIMEOUT, acceptor.accept(connection)).await.ok()? {
        Ok(mut stream) => stream.get_mut().0.let_go().await.ok().map(|()| stream),
        // Launchers connect only to see whether the port is open.
        Err(error) if error.kind() != io::ErrorKind::InvalidData => None,
        Err(error) => {
            tracing::warn!("refused {peer}: {error}");
            None
        }
    }
}
