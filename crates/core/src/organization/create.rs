use std::sync::Arc;

use futures_util::FutureExt;
use orgs_model::{
    Actor, Caller, Error, OrgRole, Reason, Result,
    audit::AuditEventType,
    organization::{Organization, ProfilePatch},
    platform_event::Service,
    text,
};
use orgs_tenant::{Change, Draft, Intent, PageRequest, boxed};
use serde_json::json;

use crate::{CreationPolicy, Orgs, links::Payer, membership};

#[derive(Debug, Default)]
pub struct NewOrganization {
    pub name: String,
    pub slug: Option<String>,
    pub profile: ProfilePatch,
}

/// How founding an organization treats the ones that the caller created earlier and still owns.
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
        let Ok(user) = caller.person() else { return Ok(false) };
        Ok(self.config.creation_policy == CreationPolicy::Open
            || caller.is_staff()
            || !self.tenants.memberships_page(caller, None, &PageRequest::default()).await?.edges.is_empty()
            || self.links.plan(Payer::UserId(user)).await?.paid_tier().is_some())
    }

    async fn found(&self, caller: &Caller, input: &NewOrganization, earlier: Earlier) -> Result<Arc<Organization>> {
        let user = caller.person()?;
        if !self.can_create_organization(caller).await? {
            return Err(Error::forbidden(Reason::UpgradeRequired));
        }
        let intent = Intent::new(Actor::User(user.clone()), None).queued_as(format!("user:{user}"));
        self.tenants
            .write_once(
                intent,
                None,
                |draft| self.plan_founding(draft, caller, input, earlier).boxed(),
                |org, _| Ok(org.id.into()),
                |id| async { self.organization_if_still_open(caller, bson::deserialize_from_bson(id)?).await }.boxed(),
            )
            .await
    }

    async fn plan_founding(
        &self,
        draft: &mut Draft<'_>,
        caller: &Caller,
        input: &NewOrganization,
        earlier: Earlier,
    ) -> Result<Arc<Organization>> {
        // Begun before the user's organizations are read, so that one founded in between makes this plan stale.
        let mut change = draft.begin_founding(caller, text::name(&input.name)?).await?;
        let mut org = change.org().clone();
        input.profile.apply(&mut org)?;

        let name = Some(org.name.as_str()).filter(|_| earlier == Earlier::RefuseSameName);
        if let Some(oldest) = self.tenants.oldest_own_creation(caller, name).await? {
            if earlier == Earlier::ReturnOldest {
                return Ok(Arc::new(oldest));
            }
            let message = format!("You already have an organization named \"{}\". Choose another name.", org.name);
            return Err(Error::conflict(Reason::NameTaken, message));
        }
        membership::check_not_being_erased(&change, caller.person()?).await?;
        org.slug = self.choose_slug(input.slug.as_deref(), &org.name).await?;
        establish(&mut change, org)?;
        let founded = change.organization();
        draft.add(change).await.map(|()| founded)
    }
}

/// Makes the change's blank organization into `org`, with the actor as its owner.
fn establish(change: &mut Change<'_>, mut org: Organization) -> Result<()> {
    let (id, name, user) = (org.id.to_string(), org.name.clone(), change.user()?.clone());
    change.new_member(&user, OrgRole::Owner);
    org.members_count = 1;
    change.record_and_edit(AuditEventType::OrgCreated, None, json!({ "name": name }), |blank| *blank = org)?;
    change.emit(Service::Payments, "bootstrap_org_subscription", &json!({ "orgId": id, "userId": user }))?;
    change.emit(Service::Alerts, "org_created", &json!({ "orgId": id, "orgName": name, "userId": user }))
}
