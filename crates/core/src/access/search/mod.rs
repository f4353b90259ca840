//! Lists exactly what a check would allow: the users in one place, the places of one user, or a user's permissions in a place.
//!
//! A page ends at the key of its last result. Where few candidates turn out to be allowed, a search stops after
//! [`MAX_ROUNDS`] of reading, and gives a short page with the key at which it stopped.

mod malets;
mod users;

use std::sync::Arc;

use orgs_model::{OrgId, Result, UserId, catalog::PermissionId, membership::Membership};
use orgs_tenant::{System, boxed};
use serde::{Deserialize, Serialize};

use super::Place;
use crate::Orgs;

const MAX_ROUNDS: usize = 10;
/// The fewest candidates that one round reads.
const FEWEST_IN_A_ROUND: u32 = 100;

/// Where a search goes on. The default is its start.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Position {
    after: Option<String>,
    /// See `malets`.
    window: malets::Window,
}

pub struct Paging {
    pub from: Position,
    pub limit: u16,
}

/// A page of ids or names.
#[derive(Default)]
pub struct Found {
    pub results: Vec<String>,
    /// `None` on the last page.
    pub next: Option<Position>,
}

/// Collects a page. It takes one result more than the limit, which shows that there is a next page.
struct Collector {
    results: Vec<String>,
    limit: usize,
    /// The position after the last result.
    last: Position,
    has_more: bool,
}

impl Position {
    fn after(key: &str) -> Self {
        Self { after: Some(key.into()), ..Self::default() }
    }

    /// No key is empty, so all come after the start's.
    fn key(&self) -> &str {
        self.after.as_deref().unwrap_or_default()
    }
}

impl Collector {
    fn new(paging: &Paging) -> Self {
        Self { results: Vec::new(), limit: paging.limit.into(), last: paging.from.clone(), has_more: false }
    }

    /// How many more results it needs to see.
    fn wanted(&self) -> u32 {
        (self.limit + 1 - self.results.len()).try_into().unwrap_or(u32::MAX)
    }

    /// Takes keys in ascending order, all of which are in this window.
    fn take(&mut self, keys: impl IntoIterator<Item = String>, window: &malets::Window) {
        let (mut keys, before) = (keys.into_iter(), self.results.len());
        self.results.extend(keys.by_ref().take(self.limit - before));
        if self.results.len() > before {
            self.last = Position { after: self.results.last().cloned(), window: window.clone() };
        }
        self.has_more |= keys.next().is_some();
    }

    /// `unread` is where the candidates begin that were not read, if there are any.
    fn finish(self, unread: Option<Position>) -> Found {
        Found { results: self.results, next: if self.has_more { Some(self.last) } else { unread } }
    }
}

impl Orgs {
    /// The user's permissions in a place, in alphabetical order.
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
        page.take(names, &malets::Window::default());
        Ok(page.finish(None))
    }

    /// The organizations across which the user holds the permission.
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
        for _ in 0..MAX_ROUNDS {
            let count = page.wanted().max(FEWEST_IN_A_ROUND);
            let members = self.next_memberships(system, user, within, after, count).await?;
            let last_of_many = members.get(count as usize - 1).map(|member| member.organization_id);
            let decisions = self.decisions_about(system, members).await?;
            let allowing = decisions.iter().filter(|decision| decision.allowed(self.catalog()).contains(wanted));
            page.take(allowing.map(|decision| decision.org.id.to_string()), &malets::Window::default());
            match last_of_many {
                Some(last) if !page.has_more => after = last,
                _ => return Ok(page.finish(None)),
            }
        }
        Ok(page.finish(Some(Position::after(&after.to_string()))))
    }

    /// The user's next memberships, in the order of their organizations' ids.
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
