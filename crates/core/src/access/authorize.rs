//! "May they?" for other services, and "why?" for people: two views of one decision.

use serde::Serialize;

use super::{Grants, Need, OrgRole, PermissionSet, VerticalRole};
use crate::{Caller, MaletId, OrgId, Orgs, Permission, Result, UserId, organization::OrganizationStatus};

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
struct Case {
    grants: Grants,
    status: OrganizationStatus,
    place: Place,
}

enum Place {
    Organization,
    Malet(MaletId),
    ForeignMalet,
}

enum Refusal {
    ForeignMalet,
    NotGranted(Permission),
    Status(OrganizationStatus),
}

impl Case {
    fn malet(&self) -> Option<&MaletId> {
        if let Place::Malet(malet) = &self.place { Some(malet) } else { None }
    }

    fn permissions(&self) -> PermissionSet {
        match self.place {
            Place::ForeignMalet => PermissionSet::default(),
            _ => self.grants.permissions(self.malet()),
        }
    }

    fn refusal(&self, wanted: Option<Permission>) -> Option<Refusal> {
        match wanted {
            _ if matches!(self.place, Place::ForeignMalet) => Some(Refusal::ForeignMalet),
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

impl Orgs {
    /// For trusted services. Without a permission it asks for membership alone.
    pub async fn authorize(
        &self,
        user: &str,
        org: OrgId,
        wanted: Option<Permission>,
        malet: Option<&str>,
    ) -> Result<Verdict> {
        Ok(self.case(user, org, malet).await?.map_or_else(Verdict::default, |case| Verdict {
            allowed: case.refusal(wanted).is_none(),
            role: Some(case.grants.membership.role),
            vertical_role: case.grants.membership.vertical_role,
            permissions: case.permissions(),
        }))
    }

    pub async fn explain_access(
        &self,
        caller: &Caller,
        org: OrgId,
        user: &str,
        wanted: Permission,
        malet: Option<&str>,
    ) -> Result<Explanation> {
        // Anyone may ask about themselves: a stranger learns only that they are one.
        if caller.signed_in()?.as_str() != user {
            self.access(caller, org, Need::Permission(Permission::ManageRoles)).await?;
        }
        Ok(match self.case(user, org, malet).await? {
            Some(case) => Explanation { allowed: case.refusal(Some(wanted)).is_none(), reasons: case.reasons(wanted) },
            None => {
                let reason = "The user is not a member of the organization, or their membership has expired.";
                Explanation { allowed: false, reasons: vec![reason.into()] }
            }
        })
    }

    async fn case(&self, user: &str, org: OrgId, malet: Option<&str>) -> Result<Option<Case>> {
        let Ok(user) = UserId::parse("userId", user) else { return Ok(None) };
        let place = async {
            let Some(malet) = malet else { return Ok(Place::Organization) };
            let owned = self.malet(malet).await?.filter(|malet| malet.organization_id == Some(org));
            Ok(owned.map_or(Place::ForeignMalet, |malet| Place::Malet(malet.id.clone())))
        };
        let (found, grants, place) =
            tokio::try_join!(self.reads.organization.one(org), self.grants(org, &user), place)?;
        Ok(found.zip(grants).map(|(org, grants)| Case { grants, status: org.status, place }))
    }
}
