//! What the Malets service tells this one.

use serde_json::json;

use super::{Malet, Owner, OwnerKind};
use crate::{
    Error, MaletId, OrgId, Orgs, Reason, Result, UserId, audit::AuditEventType, change::By, store::Writes,
    transact::Turn,
};

impl Orgs {
    /// Records a fact, so no plan limit applies.
    pub async fn register_malet(&self, id: &str, kind: OwnerKind, owner: &str) -> Result<()> {
        let id = MaletId::parse("id", id)?;
        let owner = match kind {
            OwnerKind::User => Owner::User(UserId::parse("ownerId", owner)?),
            OwnerKind::Organization => Owner::Organization(OrgId::named(owner)),
        };
        let malet = Malet::new(id, &owner, 1);
        self.transact(malet.organization_id.map(turn), || async {
            let change = match malet.organization_id {
                Some(org) => Some(self.begin(org, By::System).await?),
                None => None,
            };
            let mut writes = Writes::default();
            match self.reads.malet.one(malet.id.clone()).await? {
                Some(known) if known.belongs_to(&owner) => return Ok(Some(((), writes))),
                Some(_) => {
                    let message = "This Malet is registered to another owner. Only a transfer moves it.";
                    return Err(Error::conflict(Reason::MaletOwnedElsewhere, message));
                }
                None => writes.insert(&malet)?,
            }
            if let Some(mut change) = change {
                change.org.malets_count += 1;
                change.record_for_malet(AuditEventType::MaletRegistered, &malet.id, json!({ "maletId": malet.id }))?;
                writes.append(change.finish().await?);
            }
            Ok(Some(((), writes)))
        })
        .await
    }

    pub async fn unregister_malet(&self, id: &str) -> Result<()> {
        let turn = self.malet(id).await?.and_then(|malet| malet.organization_id).map(turn);
        self.transact(turn, || async {
            let mut writes = Writes::default();
            let Some(malet) = self.malet(id).await? else { return Ok(Some(((), writes))) };
            writes.delete_one::<Malet>(malet.unchanged())?;
            if let Some(org) = malet.organization_id {
                let mut change = match self.begin(org, By::System).await {
                    // The Malet has moved on since it was read, or its organization could not have been deleted.
                    Err(Error::NotFound(_)) => return Ok(None),
                    change => change?,
                };
                change.lose_malet(&malet.id).await?;
                change.record_for_malet(
                    AuditEventType::MaletUnregistered,
                    &malet.id,
                    json!({ "maletId": malet.id }),
                )?;
                writes.append(change.finish().await?);
            }
            Ok(Some(((), writes)))
        })
        .await
    }
}

fn turn(org: OrgId) -> Turn {
    Turn::Org(org, UserId::system())
}
