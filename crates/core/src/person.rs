//! Members' names and addresses, and searching for members by them. Erasure is in `cascade`.

use std::{collections::HashMap, sync::Arc};

use bson::{RawDocumentBuf, doc};
use futures_util::future::try_join_all;
use orgs_model::{
    Caller, Email, Error, OrgId, Patch, Permission, Result, UserId,
    access::Requirement,
    api_key::ApiKey,
    membership::Membership,
    organization::Organization,
    person::{MemberSearch, Profile, shown_name},
    text,
};
use orgs_tenant::{Access, MAX_PLAIN_LIST, Page, PageRequest, Query, Scope, System, boxed};
use serde::Deserialize;

use crate::Orgs;

pub use orgs_model::{erasure::ErasureStatus, person::vouched_name};

const MAX_SEARCH: usize = 500;
const SAMPLE: u32 = 200;

/// The body of `PUT /internal/users/{id}`. A field that is omitted or null stays unchanged, and an empty string clears
/// it.
#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct UserDetails {
    name: Option<String>,
    email: Option<String>,
}

impl Orgs {
    /// Lists a page of the members who match the typed text, in the order in which they joined. Blank text matches
    /// everyone.
    #[boxed]
    pub async fn search_members(
        &self,
        caller: &Caller,
        org: &Arc<Organization>,
        typed: &str,
        request: &PageRequest,
    ) -> Result<Page<Arc<Membership>>> {
        let Access { scope, rights, .. } = self.tenants.access_to(caller, org, Requirement::Membership).await?;
        let Some(mut search) = text::lines("search", typed, MAX_SEARCH)?.map(|search| MemberSearch::new(&search))
        else {
            return self.members_page(caller, org, None, request).await;
        };
        let may_see_addresses = rights.allows(Permission::ManageMembers);

        // Neither of these need be in the index.
        let mut named = Vec::new();
        if UserId::spellings("search", typed).is_ok() {
            named.extend(scope.member_named("search", typed).await?);
        }
        named.extend(rights.membership().cloned().filter(|own| !may_see_addresses && search.finds_address_of(own)));
        named.dedup_by_key(|member| member.id);

        let samples: Vec<_> = search.rivals().iter().map(|term| sample_size(&scope, term)).collect();
        let counts = try_join_all(samples).await?;
        search.lead_with_rarest(&counts);
        let mut filter = search.filter(may_see_addresses);
        filter.insert("userId", doc! { "$nin": named.iter().map(|member| &member.user_id).collect::<Vec<_>>() });
        let page =
            scope.page::<Profile>(Query::from(filter).using("by_term").only(doc! { "terms": 0 }), request).await?;
        let page = named.iter().try_fold(page, |page, member| page.including(Profile::of(member), request))?;

        let ids: Vec<_> = page.edges.iter().filter_map(|(_, profile)| profile.membership_id).collect();
        let mut members: HashMap<_, _> =
            scope.by_ids::<Membership>(&ids).await?.into_iter().map(|one| (one.id, one)).collect();
        Ok(page.filter_map(|profile| members.remove(&profile.membership_id?)))
    }

    /// Finds the former members whose name matches the typed text. It requires the permission to read the audit log,
    /// where those names still appear.
    #[boxed]
    pub async fn search_former_members(
        &self,
        caller: &Caller,
        org: OrgId,
        typed: &str,
    ) -> Result<Vec<(UserId, String)>> {
        let scope = self.tenants.access(caller, org, Requirement::Permission(Permission::ViewAuditLogs)).await?.scope;
        let search = MemberSearch::new(&text::lines("search", typed, MAX_SEARCH)?.unwrap_or_default());
        let gone = Query::from(doc! { "terms": [], "membershipId": null }).using("by_term").limit(MAX_PLAIN_LIST);
        let named = scope.find::<Profile>(gone).await?.into_iter().filter_map(|one| Some((one.user_id, one.name?)));
        Ok(named.filter(|(_, name)| search.finds_name(name)).collect())
    }

    /// Returns a member's address if the caller is that member, or manages the organization's members.
    #[boxed]
    pub async fn member_email(&self, caller: &Caller, member: &Membership) -> Result<Option<Email>> {
        if member.email.is_none() {
            return Ok(None);
        }
        let reader = self.tenants.viewer_rights(caller, member.organization_id).await?;
        Ok(reader.and_then(|reader| reader.email_of(member).cloned()))
    }

    /// Looks up display names for these ids: the name that a present or former member has shared, or an API key's name.
    /// The caller must be a member or staff.
    #[boxed]
    pub async fn names(&self, caller: &Caller, org: OrgId, users: &[&UserId]) -> Result<HashMap<UserId, String>> {
        let scope = match self.tenants.staff_scope(caller, org) {
            // Staff may read a deleted organization's log, and nothing else that waits for the purge.
            Some(scope) if scope.organization().await?.is_none() => return Ok(HashMap::new()),
            Some(scope) => scope,
            None => self.tenants.access(caller, org, Requirement::Membership).await?.scope,
        };
        let (api_keys, people): (Vec<&UserId>, Vec<&UserId>) = users.iter().partition(|id| id.api_key().is_some());
        let people: Vec<_> = people.iter().map(|user| Membership::key_of(org, user)).collect();
        let api_keys: Vec<_> = api_keys.iter().filter_map(|id| id.api_key()).collect();
        let (profiles, api_keys) =
            tokio::try_join!(scope.by_ids::<Profile>(&people), scope.by_ids::<ApiKey>(&api_keys))?;
        let of_people = profiles.iter().filter_map(|profile| Some((profile.user_id.clone(), profile.name.clone()?)));
        Ok(of_people.chain(api_keys.iter().map(|key| (key.id.into(), key.name.clone()))).collect())
    }
}

/// Lists up to `limit` of the user's profiles whose id sorts after `after`. A user has a profile in each organization
/// that has ever had their name or address.
pub(crate) async fn profiles_of(system: &System, user: &UserId, after: &str, limit: u32) -> Result<Vec<Profile>> {
    let next = Query::from(doc! { "userId": user, "_id": { "$gt": after } }).using("by_user").only(doc! { "terms": 0 });
    system.everywhere().find(next.sort(doc! { "_id": 1 }).limit(limit)).await
}

/// Counts the members who have a search term, up to [`SAMPLE`]. The query reads only the index.
async fn sample_size(scope: &Scope, term: &str) -> Result<usize> {
    let query = Query::from(doc! { "terms": term }).using("by_term").only(doc! { "membershipId": 1, "_id": 0 });
    Ok(scope.find_parts::<Profile, RawDocumentBuf>(query.limit(SAMPLE)).await?.len())
}

impl UserDetails {
    pub(crate) fn parse(&self) -> Result<(Patch<String>, Patch<Email>)> {
        let refusal = || Error::bad_input("email", "email must be a plain address, such as ada@example.com.");
        let address = |text: &str| match Email::vouched(text) {
            email if email.is_well_formed() => Ok(Some(email)),
            _ if text.is_empty() => Ok(None),
            _ => Err(refusal()),
        };
        Ok((self.name.as_deref().map(shown_name), self.email.as_deref().map(address).transpose()?))
    }
}
