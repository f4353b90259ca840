//! The edits that a request makes to a directory group, and the code that adds and removes the group's users.

use std::collections::{BTreeMap, BTreeSet};

use bson::{Document, RawDocumentBuf, doc};
use orgs_model::{
    DirectoryUserId, Patch, Result,
    directory::{DirectoryGroup, DirectoryUser, GroupMember, PendingRecords},
};
use orgs_tenant::Change;

use crate::directory::{records, users_in};

/// A partial update of a directory group. Anything that is not set stays unchanged.
#[derive(Debug, Default)]
pub struct GroupEdit {
    pub display_name: Option<String>,
    pub external_id: Patch<String>,
    /// Whether the edit replaces the member list, so that everyone who is not in `joining` leaves.
    replaces_members: bool,
    joining: BTreeSet<DirectoryUserId>,
    leaving: BTreeSet<DirectoryUserId>,
    /// Members whose `value` cannot be one of our ids, in the form that [`shown`] returns. Each maps to true if the
    /// member is joining, and to false if it is leaving.
    foreign_ids: BTreeMap<String, bool>,
}

/// How many members a request has added to a group, removed from it and skipped.
pub(super) struct Moved {
    pub(super) added: usize,
    pub(super) removed: usize,
    /// The number of members to add that are not users of this directory, such as an erased person or a nested group.
    pub(super) skipped: usize,
}

/// Edits to the member list apply in order, so a later one overrides an earlier one. A member is identified by the
/// `value` that the directory sent.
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

/// Returns the text to store for an unknown member, for display in the console. An opaque id is kept. Anything else is
/// replaced by a placeholder, because it could be a name or an address that an erasure would not find.
fn shown(member: &str) -> &str {
    let is_plain =
        member.len() <= 64 && member.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte));
    // A number, a UUID or one of Okta's ids, but not `kim_lee85`.
    let digits = member.bytes().filter(u8::is_ascii_digit).count();
    let is_opaque = is_plain && digits > 0 && (digits == member.len() || (member.len() >= 20 && digits >= 3));
    if is_opaque { member } else { "(not an id)" }
}

impl GroupEdit {
    /// Adds and removes the group's members. A member that is not a user of this directory is skipped and noted on the
    /// group. Refusing the whole request instead would let the people whom it removes keep their rights.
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

    /// Updates the group's list of skipped members, and returns how many this request has skipped.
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

/// Marks the bound records among `ids` as pending. An unbound record needs no mark, because it is applied when it is
/// bound.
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
