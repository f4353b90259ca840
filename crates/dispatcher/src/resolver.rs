//! A DNS resolver that drops the addresses which webhooks may not reach. Filtering in the resolver checks the very addresses
//! that a connection then uses.

use std::net::SocketAddr;

use hickory_resolver::{Resolver, TokioResolver};
use orgs_core::webhook::AddressPolicy;
use reqwest::dns::{Addrs, Name, Resolve, Resolving};

#[derive(Clone)]
pub(crate) struct FilteringResolver {
    /// An async resolver with the system's settings. With the C library's, one tenant's slow lookups would hold threads that
    /// all tenants share.
    system: Option<TokioResolver>,
    policy: AddressPolicy,
    over_tls: bool,
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum LookupError {
    #[error("the host's name does not resolve")]
    NoAddress,
    #[error("the host does not lead to an address that webhooks may reach")]
    Barred,
}

impl FilteringResolver {
    pub(crate) fn new(policy: AddressPolicy, over_tls: bool) -> Self {
        let system = Resolver::builder_tokio().and_then(|builder| builder.build());
        let system =
            system.inspect_err(|error| tracing::warn!(cause = %error, "the system's DNS settings cannot be read"));
        Self { system: system.ok(), policy, over_tls }
    }

    async fn lookup(&self, host: &str) -> Result<Vec<SocketAddr>, LookupError> {
        let found = self
            .system
            .as_ref()
            .ok_or(LookupError::NoAddress)?
            .lookup_ip(host)
            .await
            .map_err(|_| LookupError::NoAddress)?;
        let allowed = found.iter().filter(|&address| self.policy.allows(address, self.over_tls));
        let allowed: Vec<_> = allowed.map(|address| SocketAddr::new(address, 0)).collect();
        if allowed.is_empty() { Err(LookupError::Barred) } else { Ok(allowed) }
    }
}

impl Resolve for FilteringResolver {
    fn resolve(&self, name: Name) -> Resolving {
        let resolver = self.clone();
        Box::pin(async move { Ok(Box::new(resolver.lookup(name.as_str()).await?.into_iter()) as Addrs) })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_name_yields_only_the_addresses_that_the_policy_allows() {
        let strict = FilteringResolver::new(AddressPolicy::default(), true);
        assert!(matches!(strict.lookup("localhost").await, Err(LookupError::Barred)));

        let lenient = FilteringResolver::new(AddressPolicy { exceptions: vec!["127.0.0.0/8".parse().unwrap()] }, false);
        assert_eq!(lenient.lookup("localhost").await.unwrap(), ["127.0.0.1:0".parse().unwrap()]);
    }
}
