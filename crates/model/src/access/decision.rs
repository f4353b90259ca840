//! One permission decision in two forms: a verdict for other services, and an explanation for people.

use std::sync::Arc;

use serde::{Deserialize, Deserializer, Serialize, de::DeserializeOwned};

use super::{Grants, Rights};
use crate::{
    MaletId, OrgId, OrgRole,
    catalog::{Catalog, Listing, PermissionId, PermissionSet},
    organization::{Revised, Revision},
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

/// The fields of an organization that a permission decision needs. They are much faster to read than the whole document.
#[derive(Debug, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Standing {
    #[serde(rename = "_id")]
    pub id: OrgId,
    status: OrganizationStatus,
    category: Option<String>,
    #[serde(default, deserialize_with = "default_if_damaged")]
    members_count: i64,
    #[serde(default, deserialize_with = "default_if_damaged")]
    audit_hash: Option<String>,
    #[serde(default, deserialize_with = "default_if_damaged")]
    stamp: Option<i64>,
}

/// For the fields of the revision. No decision rests on them, so damage there must not fail a check.
fn default_if_damaged<'de, D: Deserializer<'de>, T: DeserializeOwned + Default>(field: D) -> Result<T, D::Error> {
    Ok(bson::deserialize_from_bson(bson::Bson::deserialize(field)?).unwrap_or_default())
}

impl Revised for Standing {
    fn revision(&self) -> Revision<'_> {
        let (org, audit_hash) = (self.id, self.audit_hash.as_deref());
        Revision { org, stamp: self.stamp, audit_hash, members_count: self.members_count }
    }
}

impl Standing {
    pub const FIELDS: &[&str] = &["_id", "status", "category", "membersCount", "auditHash", "stamp"];

    pub fn allows_permissions(&self) -> bool {
        self.status.allows_permissions()
    }
}

/// The inputs to a permission decision about a member or an API key.
pub struct Decision {
    pub org: Arc<Standing>,
    pub rights: Rights,
    pub target: Target,
}

/// What a permission check is about: the whole organization, or one Malet.
pub enum Target {
    Organization,
    Malet(MaletId),
    /// A Malet that the organization does not own.
    ForeignMalet,
}

enum Refusal {
    ForeignMalet,
    /// The API key is restricted to Malets that do not include the target.
    OutOfReach,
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
    /// Decides whether the member or key holds `wanted`. If `wanted` is `None`, only membership is checked.
    pub fn verdict<'a>(&self, catalog: &'a Catalog, wanted: Option<PermissionId>) -> Verdict<'a> {
        let held = self.permissions(catalog);
        let vertical_role =
            self.rights.membership().and_then(|member| catalog.vertical_role(member.vertical_role.as_ref()?));
        Verdict {
            allowed: self.refusal(held, wanted).is_none(),
            role: self.rights.role(),
            vertical_role: vertical_role.map(|role| role.name.as_str()),
            permissions: catalog.listing(held),
        }
    }

    /// Every permission that [`Self::verdict`] would allow.
    pub fn allowed(&self, catalog: &Catalog) -> PermissionSet {
        if self.org.status.allows_permissions() { self.permissions(catalog) } else { PermissionSet::default() }
    }

    /// The Malets on which a member's teams, or an API key's list of Malets, grant `wanted`. Ownership is not checked here:
    /// each Malet counts only while the organization owns it.
    pub fn listed_malets(&self, catalog: &Catalog, wanted: PermissionId) -> Vec<&MaletId> {
        let gives = |names| self.org.status.allows_permissions() && catalog.permissions_among(names).contains(wanted);
        match &self.rights {
            Rights::Member(grants) => {
                let giving = grants.teams.iter().filter(|team| grants.counts_additions() && gives(&team.permissions));
                giving.flat_map(|team| &team.malet_ids).collect()
            }
            Rights::ApiKey(key) => key.malet_ids.iter().filter(|_| gives(&key.permissions)).flatten().collect(),
        }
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
            _ => self.rights.permissions(catalog, self.org.category.as_deref(), self.malet()),
        }
    }

    fn refusal(&self, held: PermissionSet, wanted: Option<PermissionId>) -> Option<Refusal> {
        match wanted {
            _ if matches!(self.target, Target::ForeignMalet) => Some(Refusal::ForeignMalet),
            _ if !self.rights.reaches(self.malet()) => Some(Refusal::OutOfReach),
            Some(wanted) if !held.contains(wanted) => Some(Refusal::NotGranted),
            Some(_) if !self.org.status.allows_permissions() => Some(Refusal::Status(self.org.status)),
            _ => None,
        }
    }

    fn reasons(&self, catalog: &Catalog, id: PermissionId, refusal: Option<Refusal>) -> Vec<String> {
        let (category, wanted) = (self.org.category.as_deref(), catalog.name_of(id));
        match (refusal, self.rights.grants()) {
            (Some(Refusal::ForeignMalet), _) => vec!["The organization does not own that Malet.".into()],
            (Some(Refusal::Status(status)), _) => {
                vec![format!("The organization is {status}, so it allows no permission.")]
            }
            (Some(Refusal::OutOfReach), _) => vec!["The API key holds its permissions only on its own Malets.".into()],
            (Some(Refusal::NotGranted), None) => vec![format!("The API key does not hold {wanted}.")],
            (None, None) => vec![format!("The API key holds {wanted}.")],
            (Some(Refusal::NotGranted), Some(grants)) if grants.membership.role == OrgRole::Viewer => {
                vec![format!("The base role VIEWER does not give {wanted}, and nothing adds to it.")]
            }
            (Some(Refusal::NotGranted), Some(grants)) => {
                let (role, teams) = (grants.membership.role, grants.teams.iter());
                let elsewhere = teams.filter(|team| catalog.permissions_among(&team.permissions).contains(id));
                std::iter::once(format!("Neither the base role {role} nor any other grant gives {wanted} here."))
                    .chain(elsewhere.map(|team| format!("The team \"{}\" gives it only on its own Malets.", team.name)))
                    .chain(self.idle_vertical_role(catalog, grants))
                    .collect()
            }
            (None, Some(grants)) => (grants.sources(self.malet()))
                .filter(|source| source.permissions(catalog, category).contains(id))
                .map(|source| format!("{source} gives {wanted}."))
                .collect(),
        }
    }

    /// Explains why the member's vertical role grants nothing. Returns `None` if they have no vertical role, or if it
    /// applies.
    fn idle_vertical_role(&self, catalog: &Catalog, grants: &Grants) -> Option<String> {
        let name = grants.membership.vertical_role.as_ref()?;
        match catalog.vertical_role(name) {
            None => Some("The member's vertical role is not in the catalog, so it gives nothing.".into()),
            Some(role) if self.org.category.as_ref() != Some(&role.category) => {
                Some(format!("The vertical role {name} gives nothing outside the category \"{}\".", role.category))
            }
            Some(_) => None,
        }
    }
}
