use bson::doc;
use orgs_model::{
    Result,
    quota::{Quota, Usage},
};
use orgs_store::boxed;

use crate::{Commit, QueueKey, Tenants};

impl Tenants {
    /// Takes one use from each quota, or from none. The last should be the most widely shared.
    pub async fn spend(&self, quotas: &[Quota]) -> Result<()> {
        self.spend_and(quotas, &|_| Ok(())).await
    }

    /// The same, in one commit with what `also` stages.
    #[boxed]
    pub(crate) async fn spend_and(
        &self,
        quotas: &[Quota],
        also: &(dyn Fn(&mut Commit) -> Result<()> + Sync),
    ) -> Result<()> {
        self.transact(quotas.last().map(|quota| QueueKey::Quota(quota.key.clone())), || async {
            let (now, mut commit) = (self.now(), Commit::default());
            for quota in quotas {
                let before = self.database().usage(&quota.key).await?;
                let after = quota.spend(before.as_ref(), now)?;
                match before {
                    None => commit.insert(&after)?,
                    Some(before) => commit.update_one::<Usage>(
                        doc! { "_id": &quota.key, "usedAt": before.used_at },
                        doc! { "$set": { "usedAt": after.used_at, "expiresAt": after.expires_at } },
                    )?,
                }
            }
            also(&mut commit).map(|()| Some(((), commit)))
        })
        .await
    }
}
