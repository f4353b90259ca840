use std::sync::Arc;

use orgs_model::{
    Caller, Error, OrgRole, Reason, Result,
    audit::AuditEventType,
    organization::{Organization, ProfilePatch},
    platform_event::Service,
    text,
};
use orgs_tenant::{Change, Commit, PageRequest, QueueKey, boxed};
use serde_json::json;

use crate::{CreationPolicy, Orgs, links::Payer, membership};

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
    #[boxed]
    pub async fn create_organization(&self, caller: &Caller, input: &NewOrganization) -> Result<Arc<Organization>> {
        self.found(caller, input, Earlier::RefuseSameName).await
    }

    /// The oldest organization that the caller created and still owns, or else a new one.
    #[boxed]
    pub async fn ensure_organization(&self, caller: &Caller, name: String) -> Result<Arc<Organization>> {
        self.found(caller, &NewOrganization { name, ..Default::default() }, Earlier::ReturnOldest).await
    }

    #[boxed]
    pub async fn can_create_organization(&self, caller: &Caller) -> Result<bool> {
        let Some(user) = &caller.user else { return Ok(false) };
        Ok(self.config.creation_policy == CreationPolicy::Open
            || caller.is_staff()
            || !self.tenants.memberships_page(caller, None, &PageRequest::default()).await?.edges.is_empty()
            || self.links.plan(Payer::UserId(user)).await?.paid_tier().is_some())
    }

    async fn found(&self, caller: &Caller, input: &NewOrganization, earlier: Earlier) -> Result<Arc<Organization>> {
        let user = caller.signed_in()?;
        if !self.can_create_organization(caller).await? {
            return Err(Error::forbidden(Reason::UpgradeRequired));
        }
        let plan = || async {
            // Begun before the user's organizations are read, so that one founded in between makes this plan stale.
            let mut change = self.tenants.begin_founding(caller, text::name(&input.name)?).await?;
            let org = &mut change.org;
            input.profile.apply(org)?;

            let name = Some(org.name.as_str()).filter(|_| earlier == Earlier::RefuseSameName);
            if let Some(oldest) = self.tenants.oldest_own_creation(caller, name).await? {
                if earlier == Earlier::ReturnOldest {
                    return Ok(Some((Arc::new(oldest), Commit::default())));
                }
                let message = format!("You already have an organization named \"{}\". Choose another name.", org.name);
                return Err(Error::conflict(Reason::NameTaken, message));
            }
            self.tenants.check_not_being_erased(user).await?;
            org.slug = self.choose_slug(input.slug.as_deref(), &org.name).await?;
            add_founder(&mut change)?;
            Ok(Some((change.organization(), change.finish().await?)))
        };
        self.tenants.transact(Some(QueueKey::User(user.clone())), plan).await
    }
}

fn add_founder(change: &mut Change<'_>) -> Result<()> {
    let (id, name, user) = (change.org.id.to_string(), change.org.name.clone(), change.user()?.clone());
    let founder = membership::begin(change, &user, OrgRole::Owner);
    change.insert_membership(&founder)?;
    change.record(AuditEventType::OrgCreated, None, json!({ "name": name }))?;
    change.emit(Service::Payments, "bootstrap_org_subscription", &json!({ "orgId": id, "userId": user }))?;
    change.emit(Service::Alerts, "org_created", &json!({ "orgId": id, "orgName": name, "userId": user }))
}
