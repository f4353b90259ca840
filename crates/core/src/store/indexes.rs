//! Every collection and its indexes. Queries name them, so a name is part of the stored format.

use bson::{Document, doc};
use futures_util::future::try_join_all;
use mongodb::Database;

use super::{Stored, lease::LEASES};
use crate::{
    audit::AuditEvent,
    context::UserRecord,
    custom_role::CustomRole,
    domain::Domain,
    invitation::Invitation,
    malet::Malet,
    membership::{Departure, Membership},
    organization::{Organization, Tombstone},
    platform::PlatformEvent,
    quota::Usage,
    team::Team,
    webhook::{Delivery, FanOut, Publication, Subscription},
};

const ORG: &str = "organizationId";

struct Index(Document);

fn index(name: &str, fields: &[&str]) -> Index {
    Index(doc! { "name": name, "key": fields.iter().map(|&field| (field.to_owned(), 1.into())).collect::<Document>() })
}

impl Index {
    fn with(mut self, option: &str, value: impl Into<bson::Bson>) -> Self {
        self.0.insert(option, value);
        self
    }

    fn unique(self) -> Self {
        self.with("unique", true)
    }

    /// Leaves out the documents that do not match.
    fn only(self, filter: Document) -> Self {
        self.with("partialFilterExpression", filter)
    }
}

fn collections() -> Vec<(&'static str, Vec<Index>)> {
    let by_org = || index("by_org", &[ORG, "_id"]);
    let by_name = || index("by_name", &[ORG, "nameKey"]).unique();
    let dated = |field: &str| doc! { field: { "$gte": bson::DateTime::MIN } };
    vec![
        (
            Organization::COLLECTION,
            vec![
                index("by_slug", &["slug"]).unique(),
                index("by_reference", &["orgID"]).unique(),
                index("by_visibility", &["visibility", "_id"]),
                index("by_creator", &["createdBy", "_id"]),
                index("by_category", &["category", "_id"]),
            ],
        ),
        (Tombstone::COLLECTION, vec![index("unpurged", &["purged"])]),
        (
            Membership::COLLECTION,
            vec![
                by_org(),
                index("one_per_user", &[ORG, "userId"]).unique(),
                index("by_role", &[ORG, "role", "_id"]),
                index("by_vertical_role", &[ORG, "verticalRole"]).only(doc! { "verticalRole": { "$gt": "" } }),
                index("by_custom_role", &[ORG, "customRoleIds"])
                    .only(doc! { "customRoleIds": { "$type": "objectId" } }),
                index("by_team", &[ORG, "teams.teamId", "_id"]).only(doc! { "teams.teamId": { "$exists": true } }),
                index("by_key", &["memberKey"]),
                index("by_user", &["userId", "_id"]),
                index("by_user_and_org", &["userId", ORG]),
                index("by_expiry", &["expiresAt"]).only(dated("expiresAt")),
            ],
        ),
        (Departure::COLLECTION, vec![index("one_per_user", &[ORG, "userId"]).unique()]),
        (
            Invitation::COLLECTION,
            vec![
                index("by_status", &[ORG, "status", "expiresAt"]),
                index("by_token", &["tokenHash"]),
                index("by_email", &["email", "status", "expiresAt"]),
            ],
        ),
        (
            AuditEvent::COLLECTION,
            vec![
                index("by_sequence", &[ORG, "sequence"]).unique(),
                index("by_type", &[ORG, "eventType", "sequence"]),
                index("by_actor", &[ORG, "actorId", "sequence"]),
                index("by_target", &[ORG, "targetUserId", "sequence"]),
                index("by_time", &[ORG, "createdAt", "sequence"]),
            ],
        ),
        (CustomRole::COLLECTION, vec![by_name()]),
        (Team::COLLECTION, vec![by_name()]),
        (Malet::COLLECTION, vec![by_org()]),
        (Domain::COLLECTION, vec![by_org(), index("verified_host", &["host"]).unique().only(dated("verifiedAt"))]),
        (UserRecord::COLLECTION, vec![index("by_org", &[ORG])]),
        (Subscription::COLLECTION, vec![by_org()]),
        (
            Delivery::COLLECTION,
            vec![
                index("by_subscription", &[ORG, "subscriptionId", "status", "_id"]),
                index("queue", &["lane", "nextAttemptAt", "_id"]).only(doc! { "lane": { "$exists": true } }),
            ],
        ),
        (FanOut::COLLECTION, vec![by_org()]),
        (Publication::COLLECTION, vec![index("one_per_id", &[ORG, "eventId"]).unique()]),
        (PlatformEvent::COLLECTION, vec![index("queue", &["service", "_id"])]),
        (Usage::COLLECTION, vec![index("by_expiry", &["expiresAt"])]),
        (LEASES, vec![index("abandoned", &["until"]).with("expireAfterSeconds", 3600)]),
    ]
}

pub(super) async fn create(database: &Database) -> mongodb::error::Result<()> {
    let commands = collections().into_iter().map(|(collection, indexes)| {
        let indexes: Vec<_> = indexes.into_iter().map(|index| index.0).collect();
        database.run_command(doc! { "createIndexes": collection, "indexes": indexes }).into_future()
    });
    try_join_all(commands).await.map(drop)
}
