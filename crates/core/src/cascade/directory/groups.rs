//! Changes to the directory's groups, and to the roles and teams that they are mapped to.

use bson::doc;
use futures_util::FutureExt;
use orgs_model::{
    Caller, DirectoryGroupId, Error, OrgId, OrgRole, Reason, Result,
    access::Requirement,
    audit::AuditEventType,
    custom_role::CustomRole,
    directory::{DirectoryGroup, GroupAttributes, Mapping},
};
use orgs_tenant::{By, Change, DirectoryAccess, MAX_PLAIN_LIST, Query, boxed};
use serde_json::json;

use super::group_edit::{GroupEdit, Moved, mark_pending};
use crate::{
    Orgs,
    directory::{GROUP, connected, records, users_in},
    team,
};

impl Orgs {
    /// Updates the group with this id, or creates a group if `id` is `None`.
    #[boxed]
    pub async fn save_directory_group(
        &self,
        access: &DirectoryAccess,
        id: Option<DirectoryGroupId>,
        edit: &GroupEdit,
    ) -> Result<DirectoryGroup> {
        let (org, by) = (access.scope().org(), By::Directory(access));
        let group = self.tenants.change(org, by, |change| save(change, access, id, edit).boxed()).await?;
        self.catch_up(org, by).await.map(|()| group)
    }

    #[boxed]
    pub async fn delete_directory_group(&self, access: &DirectoryAccess, id: DirectoryGroupId) -> Result<()> {
        let (org, by) = (access.scope().org(), By::Directory(access));
        let outcome = self.tenants.change(org, by, |change| delete(change, id).boxed()).await;
        // Also when the group is gone, since this may be the repeat of a request that did not get to the end.
        self.catch_up(org, by).await.and(outcome)
    }

    /// Replaces a group's whole mapping: the base role, custom roles and teams that it gives its members.
    #[boxed]
    pub async fn map_directory_group(
        &self,
        caller: &Caller,
        org: OrgId,
        id: DirectoryGroupId,
        mapping: &Mapping,
    ) -> Result<DirectoryGroup> {
        let by = By::Member(caller, Requirement::Ownership);
        let group = self.tenants.change(org, by, |change| map(change, id, mapping).boxed()).await?;
        self.catch_up(org, by).await.map(|()| group)
    }
}

pub(super) async fn find(change: &Change<'_>, id: DirectoryGroupId) -> Result<DirectoryGroup> {
    let query = records(connected(change.org())?, doc! { "_id": id }).using("_id_");
    change.scope().first(query).await?.ok_or(Error::NotFound(GROUP))
}

async fn save(
    change: &mut Change<'_>,
    access: &DirectoryAccess,
    id: Option<DirectoryGroupId>,
    edit: &GroupEdit,
) -> Result<DirectoryGroup> {
    let old = match id {
        Some(id) => find(change, id).await?,
        None => new_group(change, access).await?,
    };
    let mut group = old.with(GroupAttributes {
        display_name: edit.display_name.as_ref().unwrap_or(&old.attributes.display_name).clone(),
        external_id: edit.external_id.as_ref().unwrap_or(&old.attributes.external_id).clone(),
    })?;
    if group.name_key() != old.name_key() {
        check_name_free(change, &group).await?;
    }
    let Moved { added, removed, skipped } = edit.move_members(change, &mut group).await?;
    if added + removed == 0 && group.attributes == old.attributes && group.skipped_members == old.skipped_members {
        return Ok(group);
    }
    group.updated_at = change.now;
    let kind = match id {
        Some(id) => change.save(id, &old, &group).map(|_| AuditEventType::DirectoryGroupUpdated)?,
        None => change.insert(&group).map(|()| AuditEventType::DirectoryGroupCreated)?,
    };
    let (id, name) = (group.id.to_string(), &group.attributes.display_name);
    let metadata = json!({ "groupId": id, "name": name, "added": added, "removed": removed, "skipped": skipped });
    change.record(kind, None, metadata)?;
    Ok(group)
}

async fn new_group(change: &Change<'_>, access: &DirectoryAccess) -> Result<DirectoryGroup> {
    let all = records(access.directory().id, doc! {}).using("by_directory");
    if change.scope().count::<DirectoryGroup>(all).await? >= MAX_PLAIN_LIST.into() {
        return Err(Error::limit(MAX_PLAIN_LIST, format!("A directory can have {MAX_PLAIN_LIST} groups. Send fewer.")));
    }
    Ok(DirectoryGroup::new(change.new_id(), access.directory(), change.now))
}

async fn check_name_free(change: &Change<'_>, group: &DirectoryGroup) -> Result<()> {
    let same = records(group.directory_id, doc! { "keys.displayName": group.name_key() }).using("by_name");
    match change.scope().first::<DirectoryGroup>(same).await? {
        Some(other) => {
            Err(Error::conflict(Reason::NameTaken, format!("The group {} has this displayName already.", other.id)))
        }
        None => Ok(()),
    }
}

async fn delete(change: &mut Change<'_>, id: DirectoryGroupId) -> Result<()> {
    let mut group = find(change, id).await?;
    let mut emptying = GroupEdit::default();
    emptying.remove_all();
    let Moved { removed, .. } = emptying.move_members(change, &mut group).await?;
    change.delete::<DirectoryGroup>(id)?;
    let metadata = json!({ "groupId": id.to_string(), "name": group.attributes.display_name, "removed": removed });
    change.record(AuditEventType::DirectoryGroupDeleted, None, metadata)
}

async fn map(change: &mut Change<'_>, id: DirectoryGroupId, mapping: &Mapping) -> Result<DirectoryGroup> {
    if mapping.role == Some(OrgRole::Owner) {
        return Err(Error::bad_input("role", "A group cannot make an OWNER. Choose ADMIN, MEMBER or VIEWER."));
    }
    let all_roles = change.scope().find::<CustomRole>(Query::default().using("by_name"));
    let (old, roles, teams) = tokio::try_join!(find(change, id), all_roles, team::names(change.scope()))?;
    if !mapping.custom_role_ids.iter().all(|id| roles.iter().any(|role| role.id == *id)) {
        return Err(Error::NotFound("custom role"));
    }
    if !mapping.team_ids.iter().all(|id| teams.contains_key(id)) {
        return Err(Error::NotFound("team"));
    }
    let mut group = old.clone();
    group.mapping = Mapping::of_all([mapping]);
    if change.save(id, &old, &group)? {
        mark_pending(change, &group, &users_in(change.scope(), &group, None).await?).await?;
        let Mapping { role, custom_role_ids, team_ids } = &group.mapping;
        let metadata = json!({
            "groupId": id.to_string(),
            "name": group.attributes.display_name,
            "role": role,
            "customRoleIds": custom_role_ids.iter().map(ToString::to_string).collect::<Vec<_>>(),
            "teamIds": team_ids.iter().map(ToString::to_string).collect::<Vec<_>>(),
        });
        change.record(AuditEventType::DirectoryGroupMapped, None, metadata)?;
    }
    Ok(group)
}
