//! "May they?" for other services, and "why?" for people: two views of one decision.

use serde::Serialize;

use super::Grants;
use crate::{MaletId, OrgRole, Permission, PermissionSet, VerticalRole, status::OrganizationStatus};

/// The answer of `/internal/authorize`.
#[derive(Debug, Default, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Verdict {
    pub allowed: bool,
    pub role: Option<OrgRole>,
    pub vertical_role: Option<VerticalRole>,
    pub permissions: PermissionSet,
}

#[derive(Debug)]
pub struct Explanation {
    pub allowed: bool,
    pub reasons: Vec<String>,
}

/// What is known about a member when a question is decided.
pub struct Decision {
    pub grants: Grants,
    pub status: OrganizationStatus,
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
    NotGranted(Permission),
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
    pub fn verdict(&self, wanted: Option<Permission>) -> Verdict {
        Verdict {
            allowed: self.refusal(wanted).is_none(),
            role: Some(self.grants.membership.role),
            vertical_role: self.grants.membership.vertical_role,
            permissions: self.permissions(),
        }
    }

    /// Each permission for which the verdict is yes.
    pub fn allowed(&self) -> PermissionSet {
        if self.status.allows_permissions() { self.permissions() } else { PermissionSet::default() }
    }

    pub fn explain(&self, wanted: Permission) -> Explanation {
        Explanation { allowed: self.refusal(Some(wanted)).is_none(), reasons: self.reasons(wanted) }
    }

    fn malet(&self) -> Option<&MaletId> {
        if let Target::Malet(malet) = &self.target { Some(malet) } else { None }
    }

    fn permissions(&self) -> PermissionSet {
        match self.target {
            Target::ForeignMalet => PermissionSet::default(),
            _ => self.grants.permissions(self.malet()),
        }
    }

    fn refusal(&self, wanted: Option<Permission>) -> Option<Refusal> {
        match wanted {
            _ if matches!(self.target, Target::ForeignMalet) => Some(Refusal::ForeignMalet),
            Some(wanted) if !self.permissions().contains(wanted) => Some(Refusal::NotGranted(wanted)),
            Some(_) if !self.status.allows_permissions() => Some(Refusal::Status(self.status)),
            _ => None,
        }
    }

    fn reasons(&self, wanted: Permission) -> Vec<String> {
        let role = self.grants.membership.role;
        match self.refusal(Some(wanted)) {
            Some(Refusal::ForeignMalet) => vec!["The organization does not own that Malet.".into()],
            Some(Refusal::Status(status)) => vec![format!("The organization is {status}, so it allows no permission.")],
            Some(Refusal::NotGranted(wanted)) if role == OrgRole::Viewer => {
                vec![format!("The base role VIEWER does not give {wanted}, and nothing adds to it.")]
            }
            Some(Refusal::NotGranted(wanted)) => {
                let elsewhere = self.grants.teams.iter().filter(|team| team.permissions.contains(wanted));
                std::iter::once(format!("Neither the base role {role} nor any other grant gives {wanted} here."))
                    .chain(elsewhere.map(|team| format!("The team \"{}\" gives it only on its own Malets.", team.name)))
                    .collect()
            }
            None => (self.grants.sources(self.malet()))
                .filter(|source| source.permissions().contains(wanted))
                .map(|source| format!("{source} gives {wanted}."))
                .collect(),
        }
    }
}
