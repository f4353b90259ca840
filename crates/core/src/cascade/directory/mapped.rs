//! Previews the effect of a group's mapping on its members, and cleans up when a mapped custom role or team is deleted.

use std::collections::HashMap;

use bson::doc;
use futures_util::FutureExt;
use orgs_model::{
    Caller, CustomRoleId, DirectoryGroupId, OrgId, Permission, Result, TeamId,
    access::Requirement,
    custom_role::CustomRole,
    directory::{DirectoryUser, Mapping},
    membership::Membership,
    team::Team,
};
use orgs_tenant::{By, Change, Query, boxed};

use super::{apply::Applier, catch_up::members_bound_to, groups::find};
use crate::{
    Orgs, custom_role,
    directory::{records, users_in},
    team,
};

const MAX_PREVIEWED: usize = 1000;

/// The members whom a new mapping would change.
pub struct MappingPreview {
    /// Each affected membership, before and after the change.
    pub changes: Vec<(Membership, Membership)>,
    /// How many of the group's people the preview left out because the group is too large.
    pub unchecked: usize,
}

impl Orgs {
    /// Previews the effect of giving a group this mapping. Nothing is changed.
    #[boxed]
    pub async fn preview_mapping(
        &self,
        caller: &Caller,
        org: OrgId,
        id: DirectoryGroupId,
        mapping: &Mapping,
    ) -> Result<MappingPreview> {
        let mut trial = self.tenants.trial(org, By::Member(caller, Requirement::Ownership)).await?;
        let mut ids = users_in(trial.scope(), &find(&trial, id).await?, None).await?;
        let unchecked = ids.split_off(MAX_PREVIEWED.min(ids.len())).len();
        let found: Vec<DirectoryUser> =
            trial.scope().find(Query::from(doc! { "_id": { "$in": ids } }).using("_id_")).await?;
        let (applier, mut members) =
            tokio::try_join!(Applier::new(trial.scope(), &found), members_bound_to(&trial, &found))?;
        let (mut applier, mut changes) = (applier.supposing(id, mapping), Vec::new());
        for mut record in found {
            let Some(before) = record.account().and_then(|user| members.remove(user)) else { continue };
            let mut after = trial.edit_member(&before);
            applier.apply(&mut trial, &mut record, &mut after).await?;
            let teams = |member: &Membership| Vec::from_iter(member.teams.iter().map(|place| place.team_id));
            if before.role != after.role
                || before.custom_role_ids != after.custom_role_ids
                || teams(&before) != teams(&after)
            {
                changes.push((before, Membership::clone(&after)));
            }
        }
        Ok(MappingPreview { changes, unchecked })
    }

    #[boxed]
    pub async fn delete_custom_role(&self, caller: &Caller, org: OrgId, id: CustomRoleId) -> Result<CustomRole> {
        self.tenants
            .change(org, By::holder(caller, Permission::ManageRoles), |change| delete_role(change, id).boxed())
            .await
    }

    #[boxed]
    pub async fn delete_team(&self, caller: &Caller, org: OrgId, id: TeamId) -> Result<Team> {
        self.tenants
            .change(org, By::Member(caller, Requirement::ManageTeams), |change| delete_team(change, id).boxed())
            .await
    }
}

async fn delete_role(change: &mut Change<'_>, id: CustomRoleId) -> Result<CustomRole> {
    let role = custom_role::delete(change, id).await?;
    review_passed_over(change, Mapping { custom_role_ids: vec![id], ..Mapping::default() }).await.map(|()| role)
}

async fn delete_team(change: &mut Change<'_>, id: TeamId) -> Result<Team> {
    let team = team::delete(change, id).await?;
    review_passed_over(change, Mapping { team_ids: vec![id], ..Mapping::default() }).await.map(|()| team)
}

/// Clears `passedOver` on each member who was passed over only because of the custom role or team that is being
/// deleted.
async fn review_passed_over(change: &mut Change<'_>, deleted: Mapping) -> Result<()> {
    let Some(directory) = change.org().directory_id else { return Ok(()) };
    let marked = doc! { "directory.directoryId": directory, "directory.passedOver": { "$type": "string" } };
    let members: Vec<Membership> = change.scope().find(Query::from(marked).using("by_org")).await?;
    if members.is_empty() {
        return Ok(());
    }
    let members: HashMap<_, _> = members.iter().map(|member| (&member.user_id, member)).collect();
    let theirs = records(directory, doc! { "userId": { "$in": Vec::from_iter(members.keys().copied()) } });
    let found: Vec<DirectoryUser> = change.scope().find(theirs.using("by_user")).await?;
    let applier = Applier::new(change.scope(), &found).await?;
    let has_no_cause = |record: &DirectoryUser| {
        let (member, mut mapping) = (members.get(record.account()?)?, applier.mapping_of(record));
        mapping.custom_role_ids.retain(|id| !deleted.custom_role_ids.contains(id));
        mapping.team_ids.retain(|id| !deleted.team_ids.contains(id));
        mapping.for_member(member, record.is_active, None).1.is_none().then_some(member.id)
    };
    match found.iter().filter_map(has_no_cause).collect::<Vec<_>>() {
        ids if ids.is_empty() => Ok(()),
        ids => change.update_many::<Membership>(
            doc! { "_id": { "$in": ids } },
            doc! { "$set": { "directory.passedOver": null } },
        ),
    }
}
