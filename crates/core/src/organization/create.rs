use std::sync::Arc;

use bson::doc;
use futures_util::future::try_join_all;
use serde_json::json;

use super::{Organization, OrganizationStatus, ProfilePatch, Settings, Visibility};
use crate::{
    Caller, CreationPolicy, Error, OrgId, Orgs, PageRequest, Reason, Result, UserId,
    access::OrgRole,
    audit::AuditEventType,
    change::Change,
    platform::{Payer, Service},
    random,
    store::Query,
    text,
    transact::Turn,
};

#[derive(Debug, Default)]
pub struct NewOrganization {
    pub name: String,
    pub slug: Option<String>,
    pub profile: ProfilePatch,
}

/// What to do about the organizations that the caller created and still owns.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Earlier {
    RefuseSameName,
    ReturnOldest,
}

impl Orgs {
    pub async fn create_organization(&self, caller: &Caller, input: &NewOrganization) -> Result<Arc<Organization>> {
        self.found(caller, input, Earlier::RefuseSameName).await
    }

    /// The oldest organization that the caller created and still owns, or else a new one.
    pub async fn ensure_organization(&self, caller: &Caller, name: String) -> Result<Arc<Organization>> {
        self.found(caller, &NewOrganization { name, ..Default::default() }, Earlier::ReturnOldest).await
    }

    pub async fn can_create_organization(&self, caller: &Caller) -> Result<bool> {
        let Some(user) = &caller.user else { return Ok(false) };
        Ok(self.config.creation_policy == CreationPolicy::Open
            || caller.is_staff()
            || !self.user_organizations_page(caller, None, &PageRequest::default()).await?.edges.is_empty()
            || self.links.plan(Payer::UserId(user)).await?.paid_tier().is_some())
    }

    async fn found(&self, caller: &Caller, input: &NewOrganization, earlier: Earlier) -> Result<Arc<Organization>> {
        let user = caller.signed_in()?;
        if !self.can_create_organization(caller).await? {
            return Err(Error::forbidden(Reason::UpgradeRequired));
        }
        self.transact(Some(Turn::User(user.clone())), || async {
            let mut org = self.draft(user, text::name(&input.name)?);
            input.profile.apply(&mut org)?;

            // Read before the user's organizations, so that one founded in between makes this plan stale.
            let mut writes = self.next_founding(user).await?;
            let name_key = Some(org.name_key.as_str()).filter(|_| earlier == Earlier::RefuseSameName);
            if let Some(oldest) = self.oldest_own_creation(user, name_key).await? {
                if earlier == Earlier::ReturnOldest {
                    return Ok(Some((Arc::new(oldest), Default::default())));
                }
                let message = format!("You already have an organization named \"{}\". Choose another name.", org.name);
                return Err(Error::conflict(Reason::NameTaken, message));
            }
            org.slug = self.choose_slug(input.slug.as_deref(), &org.name).await?;

            let mut change = Change::founding(self, org, user.clone());
            change.found()?;
            let org = change.organization();
            writes.append(change.finish().await?);
            Ok(Some((org, writes)))
        })
        .await
    }

    /// Goes by what the user created, which nobody else can add to.
    async fn oldest_own_creation(&self, user: &UserId, name_key: Option<&str>) -> Result<Option<Organization>> {
        let (mut created, mut request) = (doc! { "createdBy": user }, PageRequest::default());
        created.extend(name_key.map(|key| ("nameKey".to_owned(), key.into())));
        loop {
            let page =
                self.store.page::<Organization>(Query::from(created.clone()).using("by_creator"), &request).await?;
            request.after = page.edges.last().filter(|_| page.has_next).map(|(cursor, _)| cursor.clone());
            let orgs = page.into_items();
            let memberships: Vec<_> = orgs.iter().map(|org| self.live_membership(org.id, user)).collect();
            let is_owner = try_join_all(memberships)
                .await?
                .into_iter()
                .map(|one| one.is_some_and(|one| one.role == OrgRole::Owner));
            let oldest = is_owner.zip(orgs).find_map(|(is_owner, org)| is_owner.then_some(org));
            if oldest.is_some() || request.after.is_none() {
                return Ok(oldest);
            }
        }
    }

    fn draft(&self, creator: &UserId, name: String) -> Organization {
        let now = self.now();
        Organization {
            id: OrgId(self.new_id()),
            reference: format!("ORG-{}", random::characters(b"ABCDEFGHJKLMNPQRSTUVWXYZ23456789", 6)),
            name_key: text::folded(&name),
            name,
            slug: String::new(),
            description: None,
            tagline: None,
            category: None,
            logo_url: None,
            visibility: Visibility::Public,
            status: OrganizationStatus::Enabled,
            members_count: 0,
            malets_count: 0,
            created_at: now,
            updated_at: now,
            created_by: creator.clone(),
            metadata: None,
            settings: Settings::default(),
            webhooks_count: 0,
            audit_sequence: 0,
            audit_hash: None,
            audited_at: now,
        }
    }
}

impl Change<'_> {
    fn found(&mut self) -> Result<()> {
        let (id, name, user) = (self.org.id.to_string(), self.org.name.clone(), self.actor.clone());
        self.seat(&user, OrgRole::Owner)?;
        self.record(AuditEventType::OrgCreated, None, json!({ "name": name }))?;
        self.emit(Service::Payments, "bootstrap_org_subscription", &json!({ "orgId": id, "userId": user }))?;
        self.emit(Service::Alerts, "org_created", &json!({ "orgId": id, "orgName": name, "userId": user }))
    }
}
