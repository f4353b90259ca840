//! Brings members in line with their directory records, using the same steps as a manager's edits.

use std::collections::HashMap;

use orgs_model::{
    Actor, DirectoryGroupId, OrgRole, Result, TeamId, UserId,
    audit::AuditEventType,
    custom_role::CustomRole,
    directory::{DirectoryLink, DirectoryUser, Mapping},
    membership::Membership,
    team::TeamRole,
};
use orgs_tenant::{Change, MemberEdit, Query, Scope};
use serde_json::json;

use crate::{
    cascade::{fall, role_change},
    custom_role, directory,
    membership::{self, Suspender},
    team,
};

/// Applies directory records to members. It reads the group mappings, custom roles and teams once for any number of
/// members.
pub(super) struct Applier {
    mappings: HashMap<DirectoryGroupId, Mapping>,
    /// The organization's custom roles, sorted by id.
    custom_roles: Vec<CustomRole>,
    team_names: HashMap<TeamId, String>,
    /// The managers whom this applier has demoted or suspended so far.
    deposed: Vec<UserId>,
}

impl Applier {
    pub(super) async fn new(scope: &Scope, records: &[DirectoryUser]) -> Result<Self> {
        let (groups, mut custom_roles, team_names) = tokio::try_join!(
            directory::groups_of(scope, records),
            scope.find::<CustomRole>(Query::default().using("by_name")),
            team::names(scope),
        )?;
        custom_roles.sort_by_key(|role| role.id);
        let mappings = groups.into_iter().map(|group| (group.id, group.mapping)).collect();
        Ok(Self { mappings, custom_roles, team_names, deposed: Vec::new() })
    }

    /// Overrides one group's mapping, so that a new mapping can be previewed.
    pub(super) fn supposing(mut self, group: DirectoryGroupId, mapping: &Mapping) -> Self {
        self.mappings.insert(group, mapping.clone());
        self
    }

    /// Combines the mappings of a record's groups, leaving out custom roles and teams that no longer exist.
    pub(super) fn mapping_of(&self, record: &DirectoryUser) -> Mapping {
        let mut mapping = Mapping::of_all(record.group_ids.iter().filter_map(|id| self.mappings.get(id)));
        mapping.custom_role_ids.retain(|id| self.custom_roles.iter().any(|role| role.id == *id));
        mapping.team_ids.retain(|id| self.team_names.contains_key(id));
        mapping
    }

    fn highest_below_admin(&self, record: &DirectoryUser) -> Option<OrgRole> {
        let roles = record.group_ids.iter().filter_map(|id| self.mappings.get(id)?.role);
        roles.filter(|role| !role.manages()).max_by_key(|role| role.rank())
    }

    /// Applies a record to a member, and first binds the record to the member if necessary. The caller is responsible
    /// for reinstating the member and for saving the record.
    pub(super) async fn apply(
        &mut self,
        change: &mut Change<'_>,
        record: &mut DirectoryUser,
        member: &mut MemberEdit,
    ) -> Result<()> {
        let actor = change.record_as(Actor::Directory);
        let was_manager = acts_as_manager(member);
        if member.bound_in(change.org()).is_none() || record.account() != Some(&member.user_id) {
            bind_to(change, record, &member.user_id)?;
        }
        let mut link = member.bound_in(change.org()).cloned().unwrap_or_else(|| DirectoryLink::to(record));
        let (wanted, passed_over) =
            self.mapping_of(record).for_member(member, record.is_active, self.highest_below_admin(record));
        link.passed_over = passed_over;
        link.suspension = link.suspension.filter(|_| !record.is_active);
        if member.role == OrgRole::Owner {
            // The custom roles and teams stay on record as given, for when they step down.
            link.given.role = None;
            member.directory = Some(Box::new(link));
        } else {
            let before = std::mem::replace(&mut link.given, wanted.clone());
            member.directory = Some(Box::new(link));
            self.give(change, member, &before, &wanted).await?;
            if !record.is_active {
                membership::suspend(change, member, Suspender::Directory)?;
            }
        }
        self.deposed.extend((was_manager && !acts_as_manager(member)).then(|| member.user_id.clone()));
        change.record_as(actor);
        Ok(())
    }

    pub(super) async fn finish(self, change: &mut Change<'_>) -> Result<()> {
        let actor = change.record_as(Actor::Directory);
        fall::depose(change, &self.deposed.iter().collect::<Vec<_>>()).await?;
        change.record_as(actor);
        Ok(())
    }

    /// Gives the member what `wanted` lists, and takes away what only `before` lists. Custom roles and teams that were
    /// assigned by hand are left alone.
    async fn give(
        &self,
        change: &mut Change<'_>,
        member: &mut MemberEdit,
        before: &Mapping,
        wanted: &Mapping,
    ) -> Result<()> {
        let is_by_hand = |id| member.custom_role_ids.contains(id) && !before.custom_role_ids.contains(id);
        let held =
            self.custom_roles.iter().filter(|role| wanted.custom_role_ids.contains(&role.id) || is_by_hand(&role.id));
        let held: Vec<_> = held.cloned().collect();
        custom_role::assign(change, member, &held)?;

        for &id in before.team_ids.iter().chain(&wanted.team_ids) {
            let is_wanted = wanted.team_ids.contains(&id);
            if let Some(name) = self.team_names.get(&id).filter(|_| member.role_in_team(id).is_some() != is_wanted) {
                team::assign_place(change, member, id, name, is_wanted.then_some(TeamRole::Member))?;
            }
        }

        let has_lost_its_group = before.role.is_some() && member.role.manages();
        match wanted.role.or(has_lost_its_group.then_some(OrgRole::Member)) {
            Some(role) => role_change::assign_without_deposing(change, member, role).await,
            None => Ok(()),
        }
    }
}

pub(super) fn bind_to(change: &mut Change<'_>, record: &mut DirectoryUser, user: &UserId) -> Result<()> {
    (record.user_id, record.is_released, record.is_replaced) = (Some(user.clone()), false, false);
    change.record(AuditEventType::DirectoryUserBound, Some(user), json!({ "directoryUserId": record.id.to_string() }))
}

fn acts_as_manager(member: &Membership) -> bool {
    member.role.manages() && member.suspended_at.is_none()
}
