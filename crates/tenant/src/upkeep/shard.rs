//! `orgs shard`: reserves every unique name, so that the unique indexes can be dropped, and then shards every collection by
//! its declared key.

use futures_util::{FutureExt, TryStreamExt, stream};
use orgs_model::{Error, OrgId, Result, domain::Domain, organization::Organization, reservation::UniqueName};
use orgs_store::{Sharded, ShardingError, boxed};

use crate::{Draft, Intent, System, database::layout};

const AT_A_TIME: u32 = 500;
const RESERVATIONS_IN_FLIGHT: usize = 32;

/// A step that `orgs shard` has just finished, for its progress report.
pub enum ShardingStep<'a> {
    FoundShards(&'a [String]),
    /// The number of organizations whose unique names are now all reserved.
    Reserved(usize),
    Collection(&'static str, Sharded),
}

impl System {
    /// Shards the database. It is safe while instances are running, provided that all of them use this format and connect
    /// through `mongos`.
    #[boxed]
    pub async fn shard(&self, report: &(dyn Fn(ShardingStep<'_>) + Sync)) -> Result<()> {
        let (database, failed) = (self.0.database(), |error: ShardingError| Error::internal(error));
        let shards = database.shards().await.map_err(failed)?;
        report(ShardingStep::FoundShards(shards.names()));
        database.record_old_instances_gone().await?;
        report(ShardingStep::Reserved(self.reserve_all_names().await?));
        database.record_sharded(shards.names().len()).await?;
        for collection in layout::collections() {
            if let Some(key) = &collection.shard_key {
                report(ShardingStep::Collection(
                    collection.name,
                    shards.spread(&collection, key).await.map_err(failed)?,
                ));
            }
        }
        Ok(())
    }

    /// Lets a running instance learn what `orgs shard` has done. The janitor calls it.
    #[boxed]
    pub async fn follow_sharding(&self) -> Result<()> {
        self.0.database().follow_sharding().await
    }

    /// Reserves every unique name in use, and returns the number of organizations. A write that takes a name meanwhile makes
    /// its own reservation.
    async fn reserve_all_names(&self) -> Result<usize> {
        let (database, mut after, mut count) = (self.0.database(), OrgId::LOWEST.into(), 0);
        while let orgs @ [.., last] = &database.next_after::<Organization>(after, AT_A_TIME).await?[..] {
            let names = orgs.iter().flat_map(|org| UniqueName::of_organization(org).map(|name| (org.id, name)));
            self.reserve_each(names.collect()).await?;
            (after, count) = (last.id.into(), count + orgs.len());
        }
        let mut after = "".into();
        while let domains @ [.., last] = &database.next_after::<Domain>(after, AT_A_TIME).await?[..] {
            let hosts = domains.iter().filter_map(|one| Some((one.organization_id, UniqueName::of_domain(one)?)));
            self.reserve_each(hosts.collect()).await?;
            after = last.id.into();
        }
        Ok(count)
    }

    async fn reserve_each(&self, names: Vec<(OrgId, UniqueName)>) -> Result<()> {
        let reserve = |(org, name): (OrgId, UniqueName)| {
            async move {
                let name = &name;
                self.0.write(Intent::bookkeeping(), |draft| self.plan_reservation(draft, org, name).boxed()).await
            }
            .boxed()
        };
        stream::iter(names.into_iter().map(Ok).collect::<Vec<_>>())
            .try_for_each_concurrent(RESERVATIONS_IN_FLIGHT, reserve)
            .await
    }

    async fn plan_reservation(&self, draft: &mut Draft<'_>, org: OrgId, name: &UniqueName) -> Result<()> {
        let database = self.0.database();
        let holder = database.reserved_for(name).await?;
        if holder == Some(org) || !database.has_name(org, name).await? {
            return Ok(());
        }
        if let Some(other) = holder
            && database.has_name(other, name).await?
            // The name may have passed from one organization to the other between these reads.
            && database.has_name(org, name).await?
        {
            return Err(Error::internal(format!(
                "the organizations {other} and {org} both have {}. Change one",
                name.id()
            )));
        }
        database.reserve(name, org, self.0.new_id(), &mut draft.staged).await
    }
}
