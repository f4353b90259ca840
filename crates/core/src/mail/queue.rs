//! Queueing mail, and noting what became of it.

use std::future::ready;

use bson::{doc, oid::ObjectId};
use futures_util::FutureExt;
use orgs_model::{
    OrgId, Result, Timestamp,
    invitation::Invitation,
    mail::{Mail, MailStatus, Topic},
};
use orgs_tenant::{Change, Draft, Intent, Query, Scope, System, boxed};

use crate::Orgs;

/// Queues a mail, if this service sends any, and gives its id.
pub(crate) fn queue(change: &mut Change<'_>, topic: Topic) -> Result<Option<ObjectId>> {
    if !change.sends_mail() {
        return Ok(None);
    }
    let mail = Mail::new(change.new_id(), change.org().id, topic, change.now);
    change.insert(&mail).map(|()| Some(mail.id))
}

impl Orgs {
    /// Lists an organization's due mail, longest overdue first. It leaves out mail that a failover could roll back.
    #[boxed]
    pub async fn due_mail(&self, system: &System, org: OrgId, limit: u32) -> Result<Vec<Mail>> {
        let due = Query::from(doc! { "nextAttemptAt": { "$lte": self.now() } }).using("queue");
        system.scope(org).find(due.sort(doc! { "nextAttemptAt": 1, "_id": 1 }).limit(limit).durable()).await
    }

    /// Stores the status of these mails, on their invitations too. QUEUED counts as a failed attempt, to be retried if
    /// any retries remain. Any other status is final.
    #[boxed]
    pub async fn note_mail(
        &self,
        system: &System,
        mails: &[Mail],
        status: MailStatus,
        error: Option<&str>,
    ) -> Result<()> {
        let note_all = |draft: &mut Draft<'_>| {
            mails
                .iter()
                .try_for_each(|mail| note(draft, &system.scope(mail.organization_id), mail, status, error, self.now()))
        };
        self.tenants.write(Intent::bookkeeping(), |draft| ready(note_all(draft)).boxed()).await
    }
}

fn note(
    draft: &mut Draft<'_>,
    scope: &Scope,
    mail: &Mail,
    status: MailStatus,
    error: Option<&str>,
    now: Timestamp,
) -> Result<()> {
    let (own, retry_at) = (mail.itself(), mail.retry_at(now).filter(|_| status == MailStatus::Queued));
    match retry_at {
        Some(time) => draft
            .update_if_any::<Mail>(own, doc! { "$set": { "nextAttemptAt": time, "failures": mail.failures + 1 } })?,
        None => draft.delete_many::<Mail>(own)?,
    }
    let Topic::Invitation(id) = mail.topic else { return Ok(()) };
    let has_given_up = status == MailStatus::Queued && retry_at.is_none();
    let update =
        doc! { "$set": { "mail.status": if has_given_up { MailStatus::Failed } else { status }, "mail.error": error } };
    draft.note_if_any::<Invitation>(scope, doc! { "_id": id, "mail.id": mail.id }, update)
}
