use std::sync::Arc;

use serde_json::json;

use super::{Organization, OrganizationStatus, ProfilePatch, Settings, Visibility};
use crate::{
    Caller, CreationPolicy, Error, OrgId, Orgs, Reason, Result, UserId,
    access::OrgRole,
    audit::AuditEventType,
    change::{Change, Turn},
    platform::{Payer, Service},
    random, text,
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
            || !self.affiliations(user).await?.is_empty()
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
            let own = self.own_creations(user).await?;
            if let (Earlier::ReturnOldest, Some(oldest)) = (earlier, own.iter().min_by_key(|org| org.id)) {
                return Ok(Some((oldest.clone(), Default::default())));
            }
            if own.iter().any(|other| other.name_key == org.name_key) {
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

    async fn own_creations(&self, user: &UserId) -> Result<Vec<Arc<Organization>>> {
        let owned = self.affiliations(user).await?.into_iter().filter(|one| one.membership.role == OrgRole::Owner);
        Ok(owned.map(|one| one.organization).filter(|org| org.created_by == *user).collect())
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
