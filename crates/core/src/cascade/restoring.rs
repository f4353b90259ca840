//! Restores a deleted organization. Nothing that grants access or sends messages resumes automatically: invitations,
//! API keys, the directory token, webhooks and queued mail are all stopped.

use std::sync::Arc;

use bson::{Document, doc};
use futures_util::FutureExt;
use orgs_model::{
    Actor, Caller, Error, OrgId, Reason, Result,
    api_key::ApiKey,
    audit::AuditEventType,
    directory::Directory,
    invitation::{Invitation, InvitationStatus},
    mail::Mail,
    organization::{DeletedOrganization, Organization},
    text,
    webhook::{FanOut, LargeEvent, Subscription},
};
use orgs_tenant::{Change, Draft, Intent, Restorer, Scope, boxed};
use serde_json::json;

use crate::{Orgs, membership};

impl Orgs {
    /// The deleted organization, provided that the caller may restore it.
    pub async fn deleted_organization(&self, caller: &Caller, org: OrgId) -> Result<Arc<DeletedOrganization>> {
        self.tenants.deleted_organization(org, Restorer { caller, staff_may: self.config.staff_rescue }).await
    }

    /// Restores a deleted organization. If `slug` is `None`, the organization gets its former slug, provided that it is
    /// still free.
    #[boxed]
    pub async fn restore_organization(
        &self,
        caller: &Caller,
        org: OrgId,
        slug: Option<&str>,
    ) -> Result<Arc<Organization>> {
        // Checked first, so that a stranger neither waits in the queue nor makes this service ask payments.
        let by = Restorer { caller, staff_may: self.config.staff_rescue };
        if let Some(scope) = self.tenants.unless_repeat(Some(org), self.tenants.scope_to_restore(org, by).await).await?
        {
            if !self.can_create_organization(caller).await? {
                return Err(Error::forbidden(Reason::UpgradeRequired));
            }
            self.end_waiting_deliveries(&scope).await?;
        }
        let intent = Intent::new(Actor::User(caller.person()?.clone()), None).queued_as(format!("restore:{org}"));
        self.tenants
            .write_once(
                intent,
                Some(org),
                |draft| self.plan_restoring(draft, by, org, slug).boxed(),
                |_, _| Ok(true.into()),
                |_| self.organization_if_still_open(caller, org).boxed(),
            )
            .await
    }

    async fn plan_restoring<'a>(
        &self,
        draft: &mut Draft<'a>,
        by: Restorer<'a>,
        id: OrgId,
        slug: Option<&str>,
    ) -> Result<Arc<Organization>> {
        let (mut change, deleted) = draft.begin_restoring(id, by).await?;
        keep_an_owner(&mut change, &deleted).await?;
        let (slug, mut reference) = (self.slug_to_restore(change.org(), slug).await?, change.org().reference.clone());
        if self.tenants.is_reference_taken(&reference).await? {
            reference = Organization::new_reference();
        }
        close_ways_in_and_out(&mut change)?;
        deleted.domains.iter().try_for_each(|domain| change.insert(domain))?;
        let (metadata, now) = (json!({ "name": change.org().name, "slug": slug }), change.now);
        change.record_and_edit(AuditEventType::OrgRestored, None, metadata, |org| {
            (org.slug, org.reference, org.updated_at) = (slug, reference, now)
        })?;
        let restored = change.organization();
        draft.add(change).await.map(|()| restored)
    }

    async fn slug_to_restore(&self, org: &Organization, given: Option<&str>) -> Result<String> {
        // An imported slug need not follow the rules for a new one, so it is not parsed.
        if let Some(other) = text::given(given).filter(|given| given.trim() != org.slug) {
            return self.choose_slug(Some(other), &org.name).await;
        }
        let message = || format!("Another organization has taken the slug \"{}\". Give this one another.", org.slug);
        self.tenants
            .free_slugs(vec![org.slug.clone()])
            .await?
            .pop()
            .ok_or_else(|| Error::conflict(Reason::SlugTaken, message()))
    }

    /// Ends the organization's waiting webhook deliveries ahead of the restore, because there can be more than one
    /// transaction holds. This does no harm if the restore then fails, since the dispatcher ends a deleted
    /// organization's deliveries anyway.
    async fn end_waiting_deliveries(&self, scope: &Scope) -> Result<()> {
        for subscription in scope.all::<Subscription>().await? {
            self.try_to_end_lane(scope, subscription.id).await?;
        }
        Ok(())
    }
}

/// Checks that the restored organization will have an owner. An owner who restores it must not be under erasure, as
/// when founding one. If staff restore it, at least one of its owners must not be under erasure.
async fn keep_an_owner(change: &mut Change<'_>, deleted: &DeletedOrganization) -> Result<()> {
    let actor = change.user()?.clone();
    if deleted.owners.contains(&actor) {
        return membership::check_may_become_owner(change, &actor).await;
    }
    for owner in &deleted.owners {
        match membership::check_may_become_owner(change, owner).await {
            Err(error) if error.is_refusal() => {}
            outcome => return outcome,
        }
    }
    Err(Error::conflict(
        Reason::LastOwner,
        "Every owner of this organization has been erased, so it cannot be restored.",
    ))
}

fn close_ways_in_and_out(change: &mut Change<'_>) -> Result<()> {
    let now = change.now;
    let revoked = doc! { "$set": { "status": InvitationStatus::Revoked, "revokedAt": now } };
    change.update_many::<Invitation>(Invitation::pending(now), revoked)?;
    change.update_many::<ApiKey>(ApiKey::unrevoked(), ApiKey::pause(now))?;
    change.update_many::<Directory>(Document::new(), doc! { "$set": { "tokenHash": null, "isOutOfDate": true } })?;
    let reason = "The organization was deleted and restored.";
    let off = doc! { "$set": { "isActive": false, "disabledReason": reason, "failing": null, "warnAt": null } };
    change.update_many::<Subscription>(doc! { "isActive": true }, off)?;
    change.delete_many::<FanOut>(Document::new())?;
    change.delete_many::<LargeEvent>(Document::new())?;
    change.delete_many::<Mail>(Document::new())
}
