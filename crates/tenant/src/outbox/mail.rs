//! Queueing mail, and noting what became of it.

use bson::{doc, oid::ObjectId};
use orgs_model::{
    OrgId, Result,
    document::{ORG, Stored},
    invitation::Invitation,
    mail::{Mail, MailStatus, Topic},
    quota::Quota,
    webhook::Subscription,
};
use orgs_store::{Query, boxed};

use crate::{Change, Commit, QueueKey, System, database::failed};

impl Change<'_> {
    /// Queues a mail, if this service sends any, and gives its id.
    pub fn mail(&mut self, topic: Topic) -> Result<Option<ObjectId>> {
        if !self.scope().tenants().sends_mail() {
            return Ok(None);
        }
        let mail = Mail::new(self.new_id(), self.org.id, topic, self.now);
        self.insert(&mail).map(|()| Some(mail.id))
    }
}

impl System {
    /// The longest due first. Nothing is sent that a failover could take back.
    #[boxed]
    pub async fn due_mail(&self, org: OrgId, limit: u32) -> Result<Vec<Mail>> {
        let due = Query::from(doc! { "nextAttemptAt": { "$lte": self.0.now() } }).using("queue");
        self.scope(org).find(due.sort(doc! { "nextAttemptAt": 1, "_id": 1 }).limit(limit).durable()).await
    }

    /// Counts a mail against its caps, or refuses with LIMIT_EXCEEDED.
    #[boxed]
    pub async fn count_mail(&self, mail: &Mail, quotas: &[Quota]) -> Result<()> {
        let mark = |commit: &mut Commit| {
            let counted = doc! { "$set": { "isCounted": true } };
            commit.0.update_if_any(Mail::COLLECTION, doc! { "_id": mail.id }, counted).map_err(failed)
        };
        self.0.spend_and(quotas, &mark).await
    }

    /// Notes where these stand, on their invitations too. QUEUED counts as a failure, and any other status is the last.
    #[boxed]
    pub async fn note_mail(&self, mails: &[Mail], status: MailStatus, error: Option<&str>) -> Result<()> {
        let plan = || async {
            let mut commit = Commit::default();
            for mail in mails {
                let retry_at = mail.retry_at(self.0.now()).filter(|_| status == MailStatus::Queued);
                let (own, writes) = (doc! { "_id": mail.id }, &mut commit.0);
                if let Some(time) = retry_at {
                    let later = doc! { "$set": { "nextAttemptAt": time, "failures": mail.failures + 1 } };
                    writes.update_if_any(Mail::COLLECTION, own, later).map_err(failed)?;
                } else {
                    writes.delete_many(Mail::COLLECTION, own).map_err(failed)?;
                }
                if let Topic::Invitation(id) = mail.topic {
                    let has_given_up = status == MailStatus::Queued && retry_at.is_none();
                    let status = if has_given_up { MailStatus::Failed } else { status };
                    let current = doc! { "_id": id, ORG: mail.organization_id, "mail.id": mail.id };
                    let update = doc! { "$set": { "mail.status": status, "mail.error": error } };
                    writes.update_if_any(Invitation::COLLECTION, current, update).map_err(failed)?;
                }
            }
            Ok(Some(((), commit)))
        };
        self.0.transact(None, plan).await
    }

    /// Some of the subscriptions whose `warn_at` has come.
    #[boxed]
    pub async fn subscriptions_to_warn_of(&self, limit: u32) -> Result<Vec<Subscription>> {
        self.0.database().subscriptions_to_warn_of(self.0.now(), limit).await
    }

    /// Queues these mails and clears `warn_at` in one commit, unless another instance has been quicker.
    #[boxed]
    pub async fn warn_of(&self, subscription: &Subscription, topics: &[Topic]) -> Result<()> {
        let org = subscription.organization_id;
        let still_due = doc! { "_id": subscription.id, "warnAt": subscription.warn_at };
        let plan = || async {
            let mut commit = Commit::default();
            if self.scope(org).first::<Subscription>(Query::from(still_due.clone()).using("_id_")).await?.is_some() {
                commit.update_one::<Subscription>(still_due.clone(), doc! { "$set": { "warnAt": null } })?;
                for topic in topics {
                    commit.insert(&Mail::new(self.0.new_id(), org, topic.clone(), self.0.now()))?;
                }
            }
            Ok(Some(((), commit)))
        };
        self.0.transact(Some(QueueKey::Org(org, orgs_model::Actor::System)), plan).await
    }
}
