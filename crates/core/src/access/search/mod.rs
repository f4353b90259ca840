//! Searches that list exactly what a check would allow: the users who hold a permission on a resource, the resources on
//! which a user holds a permission, or a user's permissions on a resource.

mod malets;
mod paging;
mod users;

use std::sync::Arc;

use orgs_model::{OrgId, Result, UserId, access::Decision, catalog::PermissionId, membership::Membership};
use orgs_tenant::{System, boxed};

use self::paging::{Collector, FEWEST_IN_A_ROUND, MAX_ROUNDS, Window};
pub use self::paging::{Found, Paging, Position};
use super::Place;
use crate::Orgs;

impl Orgs {
    /// Lists the user's permissions on a resource, in alphabetical order.
    #[boxed]
    pub async fn search_permissions(
        &self,
        system: &System,
        user: &UserId,
        place: &Place,
        paging: &Paging,
    ) -> Result<Found> {
        let held = self.allowed(system, &[(user, place)]).await?.pop().transpose()?.unwrap_or_default();
        let names = self.catalog().permissions_in(held).map(|entry| entry.name.to_string());
        let mut names: Vec<_> = names.filter(|name| name.as_str() > paging.from.key()).collect();
        names.sort_unstable();
        let mut page = Collector::new(paging);
        page.take(names, &Window::default());
        Ok(page.finish(None))
    }

    /// Lists the organizations in which the user holds the permission organization-wide.
    #[boxed]
    pub async fn search_organizations(
        &self,
        system: &System,
        user: &UserId,
        wanted: PermissionId,
        within: Option<OrgId>,
        paging: &Paging,
    ) -> Result<Found> {
        let (mut page, mut after) =
            (Collector::new(paging), paging.from.after.as_deref().map_or(OrgId::LOWEST, OrgId::named));
        let allowing = |decisions: Vec<Decision>| {
            let allowing = decisions.into_iter().filter(|decision| decision.allowed(self.catalog()).contains(wanted));
            allowing.map(|decision| decision.org.id.to_string())
        };
        if let Some(key) = user.api_key() {
            page.take(allowing(self.decisions_about_key(system, key, within).await?), &Window::default());
            return Ok(page.finish(None));
        }
        for _ in 0..MAX_ROUNDS {
            let count = page.wanted().max(FEWEST_IN_A_ROUND);
            let members = self.next_memberships(system, user, within, after, count).await?;
            let last_of_many = members.get(count as usize - 1).map(|member| member.organization_id);
            page.take(allowing(self.decisions_about(system, members).await?), &Window::default());
            match last_of_many {
                Some(last) if !page.has_more => after = last,
                _ => return Ok(page.finish(None)),
            }
        }
        Ok(page.finish(Some(Position::after(&after.to_string()))))
    }

    /// Returns up to `count` of the user's memberships, sorted by organization id and starting after `after`.
    async fn next_memberships(
        &self,
        system: &System,
        user: &UserId,
        within: Option<OrgId>,
        after: OrgId,
        count: u32,
    ) -> Result<Vec<Arc<Membership>>> {
        Ok(match within {
            Some(only) if only > after => Vec::from_iter(system.scope(only).stored_membership(user).await?),
            Some(_) => Vec::new(),
            None => system
                .everywhere()
                .memberships_of(user, self.now(), after, count)
                .await?
                .into_iter()
                .map(Arc::new)
                .collect(),
        })
    }
}
