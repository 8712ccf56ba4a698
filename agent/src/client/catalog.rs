//! Talks to a catalogue, as `p4switch merge --server` does.

use p4runtime_proto::p4switch::catalog_client;
use p4runtime_proto::p4switch::{ListRequest, ListResponse, MergeRequest, MergeResponse};
use tonic::transport::Channel;

use super::{Client, Tls};
use crate::error::Result;
use crate::server::LARGEST_MESSAGE;

pub struct CatalogClient(Client<catalog_client::CatalogClient<Channel>>);

impl CatalogClient {
    pub fn connect(address: &str, tls: Option<&Tls>) -> Result<Self> {
        let stub = |channel| catalog_client::CatalogClient::new(channel).max_decoding_message_size(LARGEST_MESSAGE);
        Client::open("catalogue", address, tls, stub).map(Self)
    }

    pub fn list(&self) -> Result<ListResponse> {
        Ok(self.0.call(self.0.control.clone().list(ListRequest {}))?.into_inner())
    }

    pub fn merge(&self, request: MergeRequest) -> Result<MergeResponse> {
        Ok(self.0.call(self.0.control.clone().merge(request))?.into_inner())
    }
}
