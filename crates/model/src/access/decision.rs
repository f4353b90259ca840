//! "May they?" for other services, and "why?" for people: two views of one decision.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::Grants;
use crate::{
    MaletId, OrgId, OrgRole,
    catalog::{Catalog, Listing, PermissionId, PermissionSet},
    status::OrganizationStatus,
};

/// The answer of `/internal/authorize`.
#[derive(Debug, Default, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Verdict<'a> {
    pub allowed: bool,
    pub role: Option<OrgRole>,
    pub vertical_role: Option<&'a str>,
    pub permissions: Listing<'a>,
}

#[derive(Debug)]
pub struct Explanation {
    pub allowed: bool,
    pub reasons: Vec<String>,
}

/// As much of an organization as a decision needs. It takes far less time to read than the whole document.
#[derive(Debug, Deserialize)]
pub struct Standing {
    #[serde(rename = "_id")]
    pub id: OrgId,
    status: OrganizationStatus,
    category: Option<String>,
}

impl Standing {
    pub const FIELDS: &[&str] = &["_id", "status", "category"];
}

/// What is known about a member when a question is decided.
pub struct Decision {
    pub org: Arc<Standing>,
    pub grants: Grants,
    pub target: Target,
}

/// Where the permission is wanted.
pub enum Target {
    Organization,
    Malet(MaletId),
    /// One that the organization does not own.
    ForeignMalet,
}

enum Refusal {
    ForeignMalet,
    NotGranted,
    Status(OrganizationStatus),
}

impl Explanation {
    pub fn for_non_member() -> Self {
        let reason = "The user is not a member of the organization, or their membership has expired or is suspended.";
        Self { allowed: false, reasons: vec![reason.into()] }
    }
}

impl Decision {
    /// Without a permission it asks for membership alone.
    pub fn verdict<'a>(&self, catalog: &'a Catalog, wanted: Option<PermissionId>) -> Verdict<'a> {
        let (member, held) = (&self.grants.membership, self.permissions(catalog));
        let vertical_role = member.vertical_role.as_ref().and_then(|name| catalog.vertical_role(name));
        Verdict {
            allowed: self.refusal(held, wanted).is_none(),
            role: Some(member.role),
            vertical_role: vertical_role.map(|role| role.name.as_str()),
            permissions: catalog.listing(held),
        }
    }

    /// Each permission for which the verdict is yes.
    pub fn allowed(&self, catalog: &Catalog) -> PermissionSet {
        if self.org.status.allows_permissions() { self.permissions(catalog) } else { PermissionSet::default() }
    }

    /// The Malets on which the member's teams give the permission. Each counts only while the organization owns it.
    pub fn malets_through_teams<'a>(
        &'a self,
        catalog: &'a Catalog,
        wanted: PermissionId,
    ) -> impl Iterator<Item = &'a MaletId> {
        let counts = self.org.status.allows_permissions() && self.grants.counts_additions();
        let teams = self.grants.teams.iter();
        let giving = teams.filter(move |team| counts && catalog.permissions_among(&team.permissions).contains(wanted));
        giving.flat_map(|team| &team.malet_ids)
    }

    pub fn explain(&self, catalog: &Catalog, wanted: PermissionId) -> Explanation {
        let refusal = self.refusal(self.permissions(catalog), Some(wanted));
        Explanation { allowed: refusal.is_none(), reasons: self.reasons(catalog, wanted, refusal) }
    }

    fn malet(&self) -> Option<&MaletId> {
        if let Target::Malet(malet) = &self.target { Some(malet) } else { None }
    }

    fn permissions(&self, catalog: &Catalog) -> PermissionSet {
        match self.target {
            Target::ForeignMalet => PermissionSet::default(),
            _ => self.grants.permissions(catalog, self.org.category.as_deref(), self.malet()),
        }
    }

    fn refusal(&self, held: PermissionSet, wanted: Option<PermissionId>) -> Option<Refusal> {
        match wanted {
            _ if matches!(self.target, Target::ForeignMalet) => Some(Refusal::ForeignMalet),
            Some(wanted) if !held.contains(wanted) => Some(Refusal::NotGranted),
            Some(_) if !self.org.status.allows_permissions() => Some(Refusal::Status(self.org.status)),
            _ => None,
        }
    }

    fn reasons(&self, catalog: &Catalog, id: PermissionId, refusal: Option<Refusal>) -> Vec<String> {
        let (role, category) = (self.grants.membership.role, self.org.category.as_deref());
        let wanted = catalog.name_of(id);
        match refusal {
            Some(Refusal::ForeignMalet) => vec!["The organization does not own that Malet.".into()],
            Some(Refusal::Status(status)) => vec![format!("The organization is {status}, so it allows no permission.")],
            Some(Refusal::NotGranted) if role == OrgRole::Viewer => {
                vec![format!("The base role VIEWER does not give {wanted}, and nothing adds to it.")]
            }
            Some(Refusal::NotGranted) => {
                let teams = self.grants.teams.iter();
                let elsewhere = teams.filter(|team| catalog.permissions_among(&team.permissions).contains(id));
                std::iter::once(format!("Neither the base role {role} nor any other grant gives {wanted} here."))
                    .chain(elsewhere.map(|team| format!("The team \"{}\" gives it only on its own Malets.", team.name)))
                    .chain(self.idle_vertical_role(catalog))
                    .collect()
            }
            None => (self.grants.sources(self.malet()))
                .filter(|source| source.permissions(catalog, category).contains(id))
                .map(|source| format!("{source} gives {wanted}."))
                .collect(),
        }
    }

    /// Why the member's vertical role gives nothing, if it does not.
    fn idle_vertical_role(&self, catalog: &Catalog) -> Option<String> {
        let name = self.grants.membership.vertical_role.as_ref()?;
        match catalog.vertical_role(name) {
            None => Some("The member's vertical role is not in the catalog, so it gives nothing.".into()),
            Some(role) if self.org.category.as_ref() != Some(&role.category) => {
                Some(format!("The vertical role {name} gives nothing outside the category \"{}\".", role.category))
            }
            Some(_) => None,
        }
    }
}
