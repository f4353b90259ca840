use bson::doc;
use futures_util::FutureExt;
use orgs_model::{
    Caller, Error, MaletId, OrgId, Patch, Result, TeamId,
    access::Requirement,
    audit::AuditEventType,
    catalog::{Catalog, Name},
    membership::Membership,
    team::Team,
    text::{self, patch},
};
use orgs_tenant::{By, Change, Query, boxed};

use super::{MANAGE, NOUN, placed_in};
use crate::{Orgs, malet};

const MAX_TEAMS: u64 = 1000;
const MAX_MALETS: usize = 1000;

#[derive(Debug, Default)]
pub struct TeamPatch {
    pub name: Patch<String>,
    pub description: Patch<String>,
    pub malet_ids: Patch<Vec<String>>,
    pub permissions: Patch<Vec<Name>>,
}

impl Orgs {
    #[boxed]
    pub async fn create_team(&self, caller: &Caller, org: OrgId, input: &TeamPatch) -> Result<Team> {
        self.tenants
            .change(org, By::Member(caller, MANAGE), |change| create(change, self.catalog(), input).boxed())
            .await
    }

    #[boxed]
    pub async fn update_team(&self, caller: &Caller, org: OrgId, id: TeamId, input: &TeamPatch) -> Result<Team> {
        self.tenants
            .change(org, By::Member(caller, Requirement::RunTeam(id)), |change| {
                update(change, self.catalog(), id, input).boxed()
            })
            .await
    }
}

async fn create(change: &mut Change<'_>, catalog: &Catalog, input: &TeamPatch) -> Result<Team> {
    let blank = Team {
        id: change.new_id(),
        organization_id: change.org().id,
        name: String::new(),
        description: None,
        malet_ids: Vec::new(),
        permissions: Vec::new(),
        name_key: String::new(),
    };
    let team = edited(change, catalog, blank, input).await?;
    if change.scope().count::<Team>(Query::default().using("by_name")).await? >= MAX_TEAMS {
        return Err(Error::limit(MAX_TEAMS, format!("An organization can have {MAX_TEAMS} teams. Delete one first.")));
    }
    change.insert(&team)?;
    change.record(AuditEventType::TeamCreated, None, team.summary())?;
    Ok(team)
}

async fn update(change: &mut Change<'_>, catalog: &Catalog, id: TeamId, input: &TeamPatch) -> Result<Team> {
    let old: Team = change.scope().get(id, NOUN).await?;
    let team = edited(change, catalog, old.clone(), input).await?;
    if (&team.malet_ids, &team.permissions) != (&old.malet_ids, &old.permissions) {
        change.require(MANAGE)?;
    }
    save(change, &old, &team)?;
    Ok(team)
}

async fn edited(change: &Change<'_>, catalog: &Catalog, mut team: Team, input: &TeamPatch) -> Result<Team> {
    let before = team.name.clone();
    team.name = text::renamed(&before, &input.name)?;
    patch(&mut team.description, &input.description, text::description)?;
    if let Some(wanted) = &input.permissions {
        let wanted = wanted.as_deref().unwrap_or_default();
        team.permissions = catalog.replace_permissions(&team.permissions, wanted, NOUN, Team::BARRED)?;
    }
    if let Some(wanted) = &input.malet_ids {
        team.malet_ids = own_malets(change, wanted.as_deref().unwrap_or_default()).await?;
    }
    change.scope().check_name_free::<Team>(&before, &team.name, NOUN).await?;
    team.name_key = text::folded(&team.name);
    Ok(team)
}

async fn own_malets(change: &Change<'_>, wanted: &[String]) -> Result<Vec<MaletId>> {
    if wanted.len() > MAX_MALETS {
        return Err(Error::limit(MAX_MALETS, format!("A team can have {MAX_MALETS} Malets. Split it in two.")));
    }
    malet::owned_among(change.scope(), wanted).await
}

/// Saves an edited team, and records an audit event if the team has changed.
pub(crate) fn save(change: &mut Change<'_>, old: &Team, team: &Team) -> Result<()> {
    if change.save(team.id, old, team)? {
        change.record(AuditEventType::TeamUpdated, None, team.summary())?;
    }
    Ok(())
}

pub(crate) async fn delete(change: &mut Change<'_>, id: TeamId) -> Result<Team> {
    let team: Team = change.scope().get(id, NOUN).await?;
    change.delete::<Team>(id)?;
    change.update_many::<Membership>(placed_in(id), doc! { "$pull": { "teams": { "teamId": id } } })?;
    change.record(AuditEventType::TeamDeleted, None, team.summary())?;
    Ok(team)
}

pub(crate) async fn drop_malet(change: &mut Change<'_>, malet: &MaletId) -> Result<()> {
    for old in change.scope().find::<Team>(Query::from(doc! { "maletIds": malet }).using("by_name")).await? {
        let mut team = old.clone();
        team.malet_ids.retain(|id| id != malet);
        save(change, &old, &team)?;
    }
    Ok(())
}
