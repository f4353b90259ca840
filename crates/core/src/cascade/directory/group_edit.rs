//! What a request asks of a group, and moving its users accordingly.

use std::collections::{BTreeMap, BTreeSet};

use bson::{Document, RawDocumentBuf, doc};
use orgs_model::{
    DirectoryUserId, Patch, Result,
    directory::{DirectoryGroup, DirectoryUser, GroupMember, PendingRecords},
};
use orgs_tenant::Change;

use crate::directory::{records, users_in};

/// What is left out stays as it is.
#[derive(Debug, Default)]
pub struct GroupEdit {
    pub display_name: Option<String>,
    pub external_id: Patch<String>,
    /// Whether everyone but `joining` leaves.
    replaces_members: bool,
    joining: BTreeSet<DirectoryUserId>,
    leaving: BTreeSet<DirectoryUserId>,
    /// Members that are named by what cannot be an id of ours, as [`shown`] has them, each with whether it joins.
    foreign_ids: BTreeMap<String, bool>,
}

/// How many members a request has moved.
pub(super) struct Moved {
    pub(super) added: usize,
    pub(super) removed: usize,
    /// Those who were to join, and are no users here: a person who has been erased, say, or a nested group.
    pub(super) skipped: usize,
}

/// Each counts after those before it. A member is named by the `value` that the directory sent.
impl GroupEdit {
    pub fn add(&mut self, member: &str) {
        self.set(member, true);
    }

    pub fn remove(&mut self, member: &str) {
        self.set(member, false);
    }

    pub fn remove_all(&mut self) {
        self.joining.clear();
        self.foreign_ids.clear();
        self.replaces_members = true;
    }

    fn set(&mut self, member: &str, joins: bool) {
        let (from, to) =
            if joins { (&mut self.leaving, &mut self.joining) } else { (&mut self.joining, &mut self.leaving) };
        match DirectoryUserId::named(member) {
            DirectoryUserId::LOWEST => drop(self.foreign_ids.insert(shown(member).into(), joins)),
            id => drop((from.remove(&id), to.insert(id))),
        }
    }
}

/// An opaque id is kept for the console. Anything else could be a name or an address, which an erasure would not find.
fn shown(member: &str) -> &str {
    let is_plain =
        member.len() <= 64 && member.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte));
    // A number, a UUID or one of Okta's ids, but not `kim_lee85`.
    let digits = member.bytes().filter(u8::is_ascii_digit).count();
    let is_opaque = is_plain && digits > 0 && (digits == member.len() || (member.len() >= 20 && digits >= 3));
    if is_opaque { member } else { "(not an id)" }
}

impl GroupEdit {
    /// A member that is no user here is skipped and noted on the group. Refusing the request for it would leave in place
    /// the rights of those whom the same request drops.
    pub(super) async fn move_members(&self, change: &mut Change<'_>, group: &mut DirectoryGroup) -> Result<Moved> {
        let among = (!self.replaces_members).then(|| self.joining.iter().chain(&self.leaving).collect());
        let present = BTreeSet::from_iter(users_in(change.scope(), group, among).await?);
        let wanted: Vec<_> = self.joining.difference(&present).copied().collect();
        let removed: Vec<_> = present.difference(&self.joining).copied().collect();
        let known = if wanted.is_empty() { Vec::new() } else { existing(change, group, &wanted, doc! {}).await? };
        let known = BTreeSet::from_iter(known);
        let (added, unknown): (Vec<_>, Vec<_>) = wanted.into_iter().partition(|id| known.contains(id));
        let skipped = self.note_skipped(group, &unknown);

        if !added.is_empty() {
            let DirectoryGroup { id: group_id, organization_id, directory_id, .. } = *group;
            for &record_id in &added {
                change.insert(&GroupMember { organization_id, directory_id, group_id, record_id })?;
            }
            change.update_many::<DirectoryUser>(
                doc! { "_id": { "$in": &added } },
                doc! { "$push": { "groupIds": group.id } },
            )?;
        }
        if !removed.is_empty() {
            let places = records(group.directory_id, doc! { "groupId": group.id, "recordId": { "$in": &removed } });
            change.delete_many::<GroupMember>(places.filter)?;
            change.update_many::<DirectoryUser>(
                doc! { "_id": { "$in": &removed } },
                doc! { "$pull": { "groupIds": group.id } },
            )?;
        }
        if !group.mapping.is_empty() {
            mark_pending(change, group, &[&removed[..], &added].concat()).await?;
        }
        Ok(Moved { added: added.len(), removed: removed.len(), skipped })
    }

    /// Says how many this request has skipped.
    fn note_skipped(&self, group: &mut DirectoryGroup, unknown: &[DirectoryUserId]) -> usize {
        let foreign_ids = self.foreign_ids.iter().filter(|(_, joins)| **joins).map(|(member, _)| member.clone());
        let skipped: Vec<_> = unknown.iter().map(ToString::to_string).chain(foreign_ids).collect();
        let has_left = |member: &String| {
            self.replaces_members
                || self.foreign_ids.get(member) == Some(&false)
                || self.leaving.contains(&DirectoryUserId::named(member))
        };
        let earlier = std::mem::take(&mut group.skipped_members).into_iter().filter(|member| !has_left(member));
        let all: BTreeSet<_> = earlier.chain(skipped.iter().cloned()).collect();
        group.skipped_members = all.into_iter().take(DirectoryGroup::MAX_SKIPPED).collect();
        skipped.len()
    }
}

/// Those of these records that are bound. Any other is applied when it is.
pub(super) async fn mark_pending(
    change: &mut Change<'_>,
    group: &DirectoryGroup,
    ids: &[DirectoryUserId],
) -> Result<()> {
    let &DirectoryGroup { organization_id, directory_id, .. } = group;
    let bound = existing(change, group, ids, doc! { "userId": { "$type": "string" } }).await?;
    bound.chunks(PendingRecords::MAX).try_for_each(|ids| {
        change.insert(&PendingRecords { id: change.new_id(), organization_id, directory_id, record_ids: ids.into() })
    })
}

async fn existing(
    change: &Change<'_>,
    group: &DirectoryGroup,
    ids: &[DirectoryUserId],
    mut filter: Document,
) -> Result<Vec<DirectoryUserId>> {
    filter.insert("_id", doc! { "$in": ids });
    let query = records(group.directory_id, filter).using("by_directory").only(doc! { "_id": 1 });
    let found: Vec<RawDocumentBuf> = change.scope().find_parts::<DirectoryUser, _>(query).await?;
    found.iter().map(|one| Ok(one.get_object_id("_id")?.into())).collect()
}
