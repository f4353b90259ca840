use bson::doc;
use futures_util::FutureExt;
use serde_json::json;

use super::{MANAGE, NOUN, Team, seated_in};
use crate::{
    Caller, Error, MaletId, OrgId, Orgs, Patch, Permission, Result, TeamId,
    access::{Need, PermissionSet},
    audit::AuditEventType,
    change::{By, Change},
    membership::Membership,
    store::Query,
    text::{self, patch, required},
};

const MAX_TEAMS: u64 = 1000;
const MAX_MALETS: usize = 1000;

#[derive(Debug, Default)]
pub struct TeamPatch {
    pub name: Patch<String>,
    pub description: Patch<String>,
    pub malet_ids: Patch<Vec<String>>,
    pub permissions: Patch<Vec<Permission>>,
}

impl Orgs {
    pub async fn create_team(&self, caller: &Caller, org: OrgId, input: &TeamPatch) -> Result<Team> {
        self.change(org, By::Member(caller, MANAGE), |change| change.create_team(input).boxed()).await
    }

    pub async fn update_team(&self, caller: &Caller, org: OrgId, id: TeamId, input: &TeamPatch) -> Result<Team> {
        self.change(org, By::Member(caller, Need::RunTeam(id)), |change| change.update_team(id, input).boxed()).await
    }

    pub async fn delete_team(&self, caller: &Caller, org: OrgId, id: TeamId) -> Result<Team> {
        self.change(org, By::Member(caller, MANAGE), |change| change.delete_team(id).boxed()).await
    }
}

impl Team {
    fn summary(&self) -> serde_json::Value {
        let Self { name, description, malet_ids, permissions, .. } = self;
        let id = self.id.to_string();
        json!({ "teamId": id, "name": name, "description": description, "maletIds": malet_ids, "permissions": permissions })
    }
}

impl Change<'_> {
    async fn create_team(&mut self, input: &TeamPatch) -> Result<Team> {
        let blank = Team {
            id: TeamId(self.orgs.new_id()),
            organization_id: self.org.id,
            name: String::new(),
            description: None,
            malet_ids: Vec::new(),
            permissions: PermissionSet::default(),
            name_key: String::new(),
        };
        let team = self.edited_team(blank, input).await?;
        if self.scope().count::<Team>(Query::default().using("by_name")).await? >= MAX_TEAMS {
            return Err(Error::limit(
                MAX_TEAMS,
                format!("An organization can have {MAX_TEAMS} teams. Delete one first."),
            ));
        }
        self.writes.insert(&team)?;
        self.record(AuditEventType::TeamCreated, None, team.summary())?;
        Ok(team)
    }

    async fn update_team(&mut self, id: TeamId, input: &TeamPatch) -> Result<Team> {
        let old: Team = self.scope().get(id, NOUN).await?;
        let team = self.edited_team(old.clone(), input).await?;
        if (&team.malet_ids, team.permissions) != (&old.malet_ids, old.permissions) {
            self.require(MANAGE)?;
        }
        self.save_team(&old, &team)?;
        Ok(team)
    }

    async fn edited_team(&self, mut team: Team, input: &TeamPatch) -> Result<Team> {
        team.name = text::name(required("name", &input.name)?.unwrap_or(&team.name))?;
        patch(&mut team.description, &input.description, text::description)?;
        if let Some(wanted) = &input.permissions {
            team.permissions = Team::GRANTABLE.choose(wanted.as_deref().unwrap_or_default(), NOUN)?;
        }
        if let Some(wanted) = &input.malet_ids {
            team.malet_ids = self.own_malets(wanted.as_deref().unwrap_or_default()).await?;
        }
        team.name_key = self.scope().free_name_key::<Team>(team.id, &team.name, NOUN).await?;
        Ok(team)
    }

    async fn own_malets(&self, wanted: &[String]) -> Result<Vec<MaletId>> {
        if wanted.len() > MAX_MALETS {
            return Err(Error::limit(MAX_MALETS, format!("A team can have {MAX_MALETS} Malets. Split it in two.")));
        }
        let mut ids = wanted.iter().map(|id| MaletId::parse("maletIds", id)).collect::<Result<Vec<_>>>()?;
        ids.sort();
        ids.dedup();
        let found = self.orgs.reads.malet.all(&ids).await?;
        let is_own =
            |id: &MaletId| found.iter().any(|malet| malet.id == *id && malet.organization_id == Some(self.org.id));
        match ids.iter().find(|id| !is_own(id)) {
            Some(id) => Err(Error::bad_input(
                "maletIds",
                format!("The organization does not own the Malet \"{id}\". Leave it out."),
            )),
            None => Ok(ids),
        }
    }

    fn save_team(&mut self, old: &Team, team: &Team) -> Result<()> {
        if self.save(team.id, old, team)? {
            self.record(AuditEventType::TeamUpdated, None, team.summary())?;
        }
        Ok(())
    }

    async fn delete_team(&mut self, id: TeamId) -> Result<Team> {
        let team: Team = self.scope().get(id, NOUN).await?;
        self.writes.delete_one::<Team>(self.own(id))?;
        let mut members = seated_in(id);
        members.insert("organizationId", self.org.id);
        self.writes.update_many::<Membership>(members, doc! { "$pull": { "teams": { "teamId": id } } })?;
        self.record(AuditEventType::TeamDeleted, None, team.summary())?;
        Ok(team)
    }

    pub(crate) async fn drop_malet_from_teams(&mut self, malet: &MaletId) -> Result<()> {
        for old in self.scope().find::<Team>(Query::from(doc! { "maletIds": malet }).using("by_name")).await? {
            let mut team = old.clone();
            team.malet_ids.retain(|id| id != malet);
            self.save_team(&old, &team)?;
        }
        Ok(())
    }
}
