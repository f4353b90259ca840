//! The background work that every instance does, with or without a dispatcher.

use std::{sync::Arc, time::Duration};

use futures_util::{TryFutureExt, future::OptionFuture};
use orgs_core::{Orgs, Result, System};
use orgs_oidc::Provider;

pub(crate) async fn run(orgs: Arc<Orgs>, system: System, provider: Option<Arc<Provider>>, tick: Duration) {
    tokio::join!(
        repeat(tick * 2, || orgs.run_erasures(&system, tick * 2).map_ok(|()| false)),
        repeat(tick * 2, || orgs.catch_up_with_directories(&system).map_ok(|()| false)),
        repeat(tick * 10, || orgs.match_old_directory_records(&system).map_ok(|()| false)),
        repeat(tick * 10, || system.delete_disconnected_records()),
        repeat(tick * 5, || orgs.remove_expired_members(&system)),
        repeat(tick * 5, || system.migrate_some()),
        repeat(tick * 5, || orgs.warn_of_failing_webhooks(&system)),
        repeat(tick * 10, || orgs.store_api_key_uses(&system).map_ok(|()| false)),
        repeat(tick * 10, || system.tidy()),
        repeat(tick * 10, || async {
            system.forget_old_rosters();
            Ok(false)
        }),
        repeat(tick * 10, || system.follow_sharding().map_ok(|()| false)),
        OptionFuture::from(provider.as_ref().map(|provider| provider.keep_fresh(tick))),
    );
}

/// Runs `step` forever, with a pause of `every` between runs. A step that returns `true` has more work, and runs again at
/// once.
async fn repeat<F: Future<Output = Result<bool>>>(every: Duration, step: impl Fn() -> F) {
    loop {
        tokio::time::sleep(every).await;
        while step()
            .await
            .inspect_err(|error| tracing::warn!(cause = error.detail(), "tidying has to wait"))
            .unwrap_or(false)
        {}
    }
}
