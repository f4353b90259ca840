//! The record of who owns a Malet. A Malet moves between organizations and people, so its record belongs to no single
//! [`Scope`].

use std::sync::Arc;

use orgs_model::{Error, MaletId, Result, malet::Malet};
use orgs_store::boxed;

use crate::{Change, Draft, System, Tenants};

impl Tenants {
    /// Looks up any Malet's record, without a permission check. The record names the owner, so show that only after a check.
    #[boxed]
    pub async fn malet(&self, id: MaletId) -> Result<Option<Arc<Malet>>> {
        self.database().in_any_organization::<Malet>(id).await
    }

    /// Looks up several Malets. The result has one entry per id, in the same order.
    #[boxed]
    pub async fn malets(&self, ids: &[MaletId]) -> Result<Vec<Result<Option<Arc<Malet>>>>> {
        self.database().each_in_any_organization::<Malet>(ids).await
    }
}

impl Draft<'_> {
    pub fn register_malet(&mut self, _: &System, malet: &Malet) -> Result<()> {
        self.staged.insert(malet)
    }

    pub fn unregister_malet(&mut self, _: &System, malet: &Malet) -> Result<()> {
        self.staged.delete_one::<Malet>(malet.unchanged())
    }
}

impl Change<'_> {
    /// Moves a Malet into or out of this organization.
    pub fn move_malet(&mut self, before: &Malet, after: &Malet) -> Result<()> {
        if ![before.organization_id, after.organization_id].contains(&Some(self.scope().org())) {
            return Err(Error::internal("a Malet was moved outside its organization"));
        }
        self.staged.save(before.unchanged(), before, after).map(drop)
    }
}
