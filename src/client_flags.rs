//! The flags of the commands that talk to a live switch or to a catalogue.

use std::path::PathBuf;

use p4switch_agent::client::{Client, Tls};

#[derive(clap::Args)]
pub struct ClientFlags {
    /// Use TLS, and trust the server if this authority signed its certificate
    #[arg(long, value_name = "FILE.pem")]
    cacert: Option<PathBuf>,
    /// The certificate to show the server
    #[arg(long, value_name = "FILE.pem", requires_all = ["cacert", "key"])]
    cert: Option<PathBuf>,
    /// That certificate's private key
    #[arg(long, value_name = "FILE.pem", requires = "cert")]
    key: Option<PathBuf>,
}

impl ClientFlags {
    pub fn connect(&self, address: &str) -> p4switch_agent::Result<Client> {
        Client::connect(address, self.tls().as_ref())
    }

    pub fn tls(&self) -> Option<Tls> {
        let identity = self.cert.clone().zip(self.key.clone());
        self.cacert.clone().map(|authority| Tls { authority, identity })
    }
}
