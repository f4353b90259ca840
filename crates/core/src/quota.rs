//! Rate limits that are shared by all instances.

use bson::doc;
use futures_util::FutureExt;
use orgs_model::{
    Result,
    quota::{Quota, Usage},
};
use orgs_tenant::{Draft, Intent, Tenants};

/// Takes one use from every quota, or from none if any is exhausted. The writes that `also` stages go into the same
/// commit. Put the most widely shared quota last: calls with the same last quota queue for it instead of racing.
pub(crate) async fn spend(
    tenants: &Tenants,
    quotas: &[Quota],
    also: &(dyn Fn(&mut Draft<'_>) -> Result<()> + Sync),
) -> Result<()> {
    let queue = format!("quota:{}", quotas.last().map_or("", |quota| &quota.key));
    let intent = Intent::bookkeeping().queued_as(queue);
    tenants
        .write(intent, |draft| async move { stage(tenants, draft, quotas).await.and_then(|()| also(draft)) }.boxed())
        .await
}

async fn stage(tenants: &Tenants, draft: &mut Draft<'_>, quotas: &[Quota]) -> Result<()> {
    for quota in quotas {
        let before = tenants.unscoped::<Usage>(&quota.key).await?;
        let after = quota.spend(before.as_ref(), tenants.now())?;
        match before {
            None => draft.insert(&after)?,
            Some(before) => draft.update::<Usage>(
                doc! { "_id": &quota.key, "usedAt": before.used_at },
                doc! { "$set": { "usedAt": after.used_at, "expiresAt": after.expires_at } },
            )?,
        }
    }
    Ok(())
}
