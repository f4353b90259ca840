use orgs_core::{Result, platform::Service};
use tokio::{sync::Notify, time::timeout};

use crate::{IDLE_TIMEOUT, Shared};

impl Shared {
    /// Sends a service's events in order, until there are none or it cannot be reached.
    pub(crate) async fn drain_events(&self, service: Service, signal: &Notify) -> Result<()> {
        while !self.stopping.is_cancelled() {
            if self.config.orgs.send_platform_events(&self.config.system, service).await? == 0
                && !matches!(
                    self.stopping.run_until_cancelled(timeout(IDLE_TIMEOUT, signal.notified())).await,
                    Some(Ok(()))
                )
            {
                break;
            }
        }
        Ok(())
    }
}
