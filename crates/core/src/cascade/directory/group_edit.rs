//! What a request asks of a group, and moving its users accordingly.

use std::collections::BTreeSet;

use bson::{Document, RawDocumentBuf, doc};
use orgs_model::{
    DirectoryUserId, Error, Patch, Result,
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
}

/// Each counts after those before it.
impl GroupEdit {
    pub fn add(&mut self, user: DirectoryUserId) {
        self.leaving.remove(&user);
        self.joining.insert(user);
    }

    pub fn remove(&mut self, user: DirectoryUserId) {
        self.joining.remove(&user);
        self.leaving.insert(user);
    }

    pub fn remove_all(&mut self) {
        self.joining.clear();
        self.replaces_members = true;
    }
}

impl GroupEdit {
    /// Says how many have joined, and how many have left.
    pub(super) async fn move_members(&self, change: &mut Change<'_>, group: &DirectoryGroup) -> Result<(usize, usize)> {
        let among = (!self.replaces_members).then(|| self.joining.iter().chain(&self.leaving).collect());
        let present = BTreeSet::from_iter(users_in(change.scope(), group, among).await?);
        let added: Vec<_> = self.joining.difference(&present).copied().collect();
        let removed: Vec<_> = present.difference(&self.joining).copied().collect();

        if !added.is_empty() {
            let unknown = added.len() - existing(change, group, &added, doc! {}).await?.len();
            if unknown > 0 {
                let message = format!("{unknown} of the members are no users here. Create them first.");
                return Err(Error::bad_input("members", message));
            }
            let &DirectoryGroup { id: group_id, organization_id, directory_id, .. } = group;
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
        Ok((added.len(), removed.len()))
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
