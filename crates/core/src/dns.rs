use std::{net::SocketAddr, time::Duration};

use hickory_resolver::{
    Resolver, TokioResolver,
    config::{NameServerConfig, ResolverConfig},
    net::{NetError, runtime::TokioRuntimeProvider},
    proto::rr::RData,
};
use orgs_model::{Dependency, Error, Result};
use orgs_tenant::boxed;

const PER_TRY: Duration = Duration::from_secs(2);
const IN_ALL: Duration = Duration::from_secs(5);

pub(crate) struct Dns {
    server: Option<SocketAddr>,
}

impl Dns {
    pub(crate) fn new(server: Option<SocketAddr>) -> Self {
        Self { server }
    }

    /// Looks up the TXT records at a name. Each call uses a new resolver, so a negative answer is never cached.
    #[boxed]
    pub(crate) async fn txt(&self, name: &str) -> Result<Vec<String>> {
        let lookup = async { self.resolver()?.txt_lookup(format!("{name}.")).await };
        match tokio::time::timeout(IN_ALL, lookup).await.unwrap_or(Err(NetError::Timeout)) {
            Ok(found) => Ok((found.answers().iter())
                .filter_map(|record| if let RData::TXT(txt) = &record.data { Some(txt.to_string()) } else { None })
                .collect()),
            Err(error) if error.is_no_records_found() || error.is_nx_domain() => Ok(Vec::new()),
            Err(error) => {
                tracing::warn!(cause = %error, "a DNS lookup failed");
                Err(Error::Unavailable(Dependency::Dns))
            }
        }
    }

    fn resolver(&self) -> Result<TokioResolver, NetError> {
        let mut builder = match self.server {
            None => Resolver::builder_tokio()?,
            Some(address) => {
                let mut server = NameServerConfig::udp_and_tcp(address.ip());
                server.connections.iter_mut().for_each(|connection| connection.port = address.port());
                Resolver::builder_with_config(
                    ResolverConfig::from_name_servers(vec![server]),
                    TokioRuntimeProvider::default(),
                )
            }
        };
        (builder.options_mut().timeout, builder.options_mut().attempts) = (PER_TRY, 1);
        builder.build()
    }
}
