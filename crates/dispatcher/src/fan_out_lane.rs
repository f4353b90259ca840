use orgs_core::{OrgId, Result};

use crate::Shared;

impl Shared {
    /// Expands an organization's fan-outs and large events into deliveries. Organizations take turns step by step.
    pub(crate) async fn expand_fan_outs(&self, org: OrgId) -> Result<()> {
        while let Some(_permits) = self.stopping.run_until_cancelled(self.expansions.acquire()).await
            && self.config.orgs.expand_fan_outs(&self.config.system, org).await?
        {}
        Ok(())
    }
}
