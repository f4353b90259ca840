//! Read-only views of the directory for people who manage members.

use std::{collections::HashSet, sync::Arc};

use bson::{RawDocumentBuf, doc, oid::ObjectId};
use orgs_model::{
    Caller, OrgId, Permission, Result,
    access::Requirement,
    custom_role::CustomRole,
    directory::{Directory, DirectoryGroup, DirectoryUser},
    document::Stored,
    membership::Membership,
    team::Team,
    text,
};
use orgs_tenant::{Access, MAX_PLAIN_LIST, Page, PageRequest, Query, Scope, boxed, whole_list};

use super::{connected, records};
use crate::Orgs;

/// The reasons why the directory does not fully control a member.
#[derive(Clone, Copy)]
pub enum Attention {
    /// No record is bound to the member, so the directory cannot dismiss them.
    Unbound,
    PassedOver,
}

impl Orgs {
    #[boxed]
    pub async fn directory(&self, caller: &Caller, org: OrgId) -> Result<Option<Directory>> {
        let Access { org, scope, .. } = self.oversee(caller, org).await?;
        let Some(id) = org.directory_id else { return Ok(None) };
        scope.first(Query::from(doc! { "_id": id }).using("_id_")).await
    }

    #[boxed]
    pub async fn directory_users_count(&self, caller: &Caller, directory: &Directory) -> Result<u64> {
        let scope = self.oversee(caller, directory.organization_id).await?.scope;
        scope.count::<DirectoryUser>(records(directory.id, doc! {}).using("by_directory")).await
    }

    /// Lists a page of the directory's people whose name, address or `userName` contains `search`, each with their
    /// membership if they have one.
    #[boxed]
    pub async fn directory_people(
        &self,
        caller: &Caller,
        org: OrgId,
        search: &str,
        page: &PageRequest,
    ) -> Result<Page<(DirectoryUser, Option<Membership>)>> {
        let Access { org, scope, .. } = self.oversee(caller, org).await?;
        let mut filter = doc! {};
        if let Some(search) = text::line("search", search, text::MAX_URL)? {
            let has = |field| doc! { format!("attributes.{field}"): { "$regex": text::regex_literal(&search), "$options": "i" } };
            filter.insert(
                "$or",
                ["userName", "displayName", "name.givenName", "name.familyName", "emails.value"].map(has).to_vec(),
            );
        }
        let page: Page<DirectoryUser> =
            scope.page(records(connected(&org)?, filter).using("by_directory"), page).await?;
        let users: Vec<_> = page.edges.iter().filter_map(|(_, record)| record.user_id.as_ref()).collect();
        let members: Vec<Membership> =
            scope.find(Query::from(doc! { "userId": { "$in": users } }).using("one_per_user")).await?;
        Ok(page.map(|record| {
            let is_theirs =
                |member: &&Membership| Some(&member.user_id) == record.user_id.as_ref() && member.is_live(self.now());
            let member = members.iter().find(is_theirs).cloned();
            (record, member)
        }))
    }

    /// Lists the directory's groups, sorted by name. Their mappings include only the custom roles and teams that still
    /// exist.
    #[boxed]
    pub async fn directory_groups(&self, caller: &Caller, directory: &Directory) -> Result<Vec<DirectoryGroup>> {
        let scope = self.oversee(caller, directory.organization_id).await?.scope;
        let all = records(directory.id, doc! {}).using("by_name").limit(MAX_PLAIN_LIST + 1);
        let (groups, roles, teams) =
            tokio::try_join!(scope.find::<DirectoryGroup>(all), ids::<CustomRole>(&scope), ids::<Team>(&scope))?;
        let mut groups = whole_list(groups, "Have the directory send fewer groups.")?;
        for group in &mut groups {
            group.mapping.custom_role_ids.retain(|&id| roles.contains(&id.into()));
            group.mapping.team_ids.retain(|&id| teams.contains(&id.into()));
        }
        text::sort_by_name(&mut groups, |group| &group.attributes.display_name);
        Ok(groups)
    }

    /// Lists a page of the members who need attention for the given reason, in the order in which they joined.
    #[boxed]
    pub async fn members_needing(
        &self,
        caller: &Caller,
        org: OrgId,
        attention: Attention,
        page: &PageRequest,
    ) -> Result<Page<Arc<Membership>>> {
        let Access { org, scope, .. } = self.oversee(caller, org).await?;
        let id = connected(&org)?;
        let filter = match attention {
            Attention::Unbound => {
                doc! { "$or": [{ "directory.directoryId": { "$ne": id } }, { "directory.otherAccount.hold": { "$in": ["RELEASED", "DELETED"] } }] }
            }
            Attention::PassedOver => {
                doc! { "directory.directoryId": id, "directory.passedOver": { "$type": "string" } }
            }
        };
        Ok(scope.page(Query::from(filter).using("by_org"), page).await?.map(Arc::new))
    }

    async fn oversee(&self, caller: &Caller, org: OrgId) -> Result<Access> {
        self.tenants.access(caller, org, Requirement::Permission(Permission::ManageMembers)).await
    }
}

async fn ids<T: Stored>(scope: &Scope) -> Result<HashSet<ObjectId>> {
    let found: Vec<RawDocumentBuf> =
        scope.find_parts::<T, _>(Query::default().using("by_name").only(doc! { "_id": 1 })).await?;
    found.iter().map(|one| Ok(one.get_object_id("_id")?)).collect()
}
