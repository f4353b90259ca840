//! Searches for the Malets on which a user holds a permission.
//!
//! The search takes the user's organizations a hundred at a time, so that the cost of a page does not grow with their
//! number. Each such range of organizations is a *window*. Within a window, Malets are sorted by id regardless of their
//! organization, so a Malet that moves between two of the window's organizations is neither skipped nor repeated. The
//! user's personal Malets belong to the first window.

use std::{collections::BTreeSet, sync::Arc};

use bson::{Document, RawDocumentBuf, doc};
use orgs_model::{
    Error, MaletId, OrgId, Result, UserId,
    access::Decision,
    catalog::PermissionId,
    document::ORG,
    malet::{Malet, OwnerKind},
    membership::Membership,
};
use orgs_tenant::{Query, System, boxed};

use super::paging::{Collector, FEWEST_IN_A_ROUND, Found, MAX_ROUNDS, Paging, Position, Window};
use crate::Orgs;

const ORGS_IN_A_WINDOW: u32 = 100;
/// The most organizations that a window may grow to. A window grows when the user joins organizations in its range
/// while a client is paging through it.
const MOST_IN_A_GROWN_WINDOW: u32 = 5000;

/// The parameters of a search for one user's Malets.
struct Search<'a> {
    orgs: &'a Orgs,
    system: &'a System,
    user: &'a UserId,
    wanted: PermissionId,
    within: Option<OrgId>,
}

impl Orgs {
    #[boxed]
    pub async fn search_malets(
        &self,
        system: &System,
        user: &UserId,
        wanted: PermissionId,
        within: Option<OrgId>,
        paging: &Paging,
    ) -> Result<Found> {
        let search = Search { orgs: self, system, user, wanted, within };
        let (mut page, mut from) = (Collector::new(paging), paging.from.clone());
        if let Some(key) = user.api_key() {
            let decisions = self.decisions_about_key(system, key, within).await?;
            page.take(search.next_malets(decisions, false, from.key(), page.wanted()).await?, &Window::default());
            return Ok(page.finish(None));
        }
        for _ in 0..MAX_ROUNDS {
            let (members, window) = search.window_at(&from).await?;
            let has_personal = within.is_none() && window.after.is_none();
            let decisions = self.decisions_about(system, members).await?;
            page.take(search.next_malets(decisions, has_personal, from.key(), page.wanted()).await?, &window);
            if page.has_more || window.through.is_none() {
                return Ok(page.finish(None));
            }
            from = Position { after: None, window: Window { after: window.through, through: None } };
        }
        Ok(page.finish(Some(from)))
    }
}

impl Search<'_> {
    /// Returns the user's memberships in the position's window, and the window itself. A window's upper bound is fixed
    /// when the search first enters the window.
    async fn window_at(&self, Position { after, window }: &Position) -> Result<(Vec<Arc<Membership>>, Window)> {
        let start = window.after.as_deref().map_or(OrgId::LOWEST, OrgId::named);
        let next = |count| self.orgs.next_memberships(self.system, self.user, self.within, start, count);
        if after.is_none() {
            let mut members = next(ORGS_IN_A_WINDOW + 1).await?;
            let has_more = members.len() > ORGS_IN_A_WINDOW as usize;
            members.truncate(ORGS_IN_A_WINDOW as usize);
            let through = members.last().filter(|_| has_more).map(|last| last.organization_id.to_string());
            return Ok((members, Window { through, after: window.after.clone() }));
        }
        let through = window.through.as_deref().map(OrgId::named);
        for most in [ORGS_IN_A_WINDOW, MOST_IN_A_GROWN_WINDOW] {
            let mut members = next(most + 1).await?;
            members.retain(|member| through.is_none_or(|through| member.organization_id <= through));
            if members.len() <= most as usize {
                return Ok((members, window.clone()));
            }
        }
        Err(Error::bad_input(
            "page.token",
            "The user has joined too many organizations since this search began. Begin it again.",
        ))
    }

    /// Returns the ids of the allowed Malets that sort after `after`. The result includes the first `count` of them,
    /// and may hold more.
    async fn next_malets(
        &self,
        decisions: Vec<Decision>,
        has_personal: bool,
        after: &str,
        count: u32,
    ) -> Result<BTreeSet<String>> {
        let (catalog, mut whole_orgs, mut listed) = (self.orgs.catalog(), Vec::new(), Vec::new());
        for decision in &decisions {
            let org = decision.org.id;
            if decision.allowed(catalog).contains(self.wanted) {
                whole_orgs.push(org);
            } else {
                let malets = decision.listed_malets(catalog, self.wanted).into_iter();
                listed.extend(malets.filter(|id| id.as_str() > after).map(|id| (id, org)));
            }
        }
        let of_orgs = (!whole_orgs.is_empty()).then(|| doc! { ORG: { "$in": whole_orgs } });
        let personal = (has_personal && catalog.personal_permissions().contains(self.wanted))
            .then(|| doc! { "ownerType": OwnerKind::User, "ownerId": self.user });
        let (of_orgs, personal, of_lists) = tokio::try_join!(
            self.matching(of_orgs, "by_org", after, count),
            self.matching(personal, "by_person", after, count),
            self.still_owned(listed, count)
        )?;
        Ok(of_orgs.into_iter().chain(personal).chain(of_lists).collect())
    }

    async fn matching(&self, filter: Option<Document>, index: &str, after: &str, count: u32) -> Result<Vec<String>> {
        let Some(mut filter) = filter else { return Ok(Vec::new()) };
        filter.insert("_id", doc! { "$gt": after });
        let next = Query::from(filter).using(index).sort(doc! { "_id": 1 }).only(doc! { "_id": 1 }).limit(count);
        let found = self.system.everywhere().find_parts::<Malet, RawDocumentBuf>(next).await?;
        found.iter().map(|one| Ok(one.get_str("_id")?.to_owned())).collect()
    }

    /// Filters `listed` down to the Malets that are still registered to the organization paired with them. It works in
    /// id order, and stops once it has found at least `count`.
    async fn still_owned(&self, mut listed: Vec<(&MaletId, OrgId)>, count: u32) -> Result<Vec<String>> {
        listed.sort_unstable();
        listed.dedup();
        let mut owned = Vec::new();
        for some in listed.chunks(count.max(FEWEST_IN_A_ROUND) as usize) {
            let ids: Vec<_> = some.iter().map(|&(id, _)| id.clone()).collect();
            for (&(id, org), record) in some.iter().zip(self.orgs.tenants.malets(&ids).await?) {
                owned.extend(record?.filter(|record| record.organization_id == Some(org)).map(|_| id.to_string()));
            }
            if owned.len() >= count as usize {
                break;
            }
        }
        Ok(owned)
    }
}
