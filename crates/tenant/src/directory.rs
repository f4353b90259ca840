//! The access that a company's directory gets by showing its token.

use bson::doc;
use orgs_model::{Result, directory::Directory};
use orgs_store::{Query, boxed};

use crate::{Scope, Tenants, report};

/// Proof that a directory's token was shown.
pub struct DirectoryAccess {
    directory: Directory,
    scope: Scope,
}

impl DirectoryAccess {
    pub fn directory(&self) -> &Directory {
        &self.directory
    }

    pub fn scope(&self) -> &Scope {
        &self.scope
    }

    /// Whether the token is still the directory's, as `scope` reads it.
    pub(crate) async fn holds_in(&self, scope: &Scope) -> Result<bool> {
        let same = doc! { "_id": self.directory.id, "tokenHash": &self.directory.token_hash };
        Ok(scope.first::<Directory>(Query::from(same).using("_id_")).await?.is_some())
    }
}

impl Tenants {
    #[boxed]
    pub async fn directory_by_token(&self, token: &str) -> Result<Option<DirectoryAccess>> {
        let Some(directory) = self.database().directory_with_token(token).await? else { return Ok(None) };
        report::organization(directory.organization_id);
        let scope = Scope::unchecked(self, directory.organization_id);
        Ok(scope.organization().await?.map(|_| DirectoryAccess { directory, scope }))
    }
}
