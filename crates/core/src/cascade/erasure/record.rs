//! The stored record of an erasure.

use bson::{Document, doc};
use orgs_model::{
    Result, Timestamp, UserId,
    erasure::{Clue, Erasure, ErasureStatus},
    idempotency::IdempotencyRecord,
    person::Profile,
    user_context::UserContext,
};
use orgs_tenant::{Draft, Query, System};

/// Starts an erasure, or restarts it with additional clues.
pub(super) fn request(draft: &mut Draft<'_>, user: &UserId, clues: &[Clue], now: Timestamp) -> Result<()> {
    let mut update = add_clues(clues)?;
    update.insert("$set", doc! { "status": ErasureStatus::Running.to_string(), "requestedAt": now });
    update.insert("$inc", doc! { "round": 1_i64 });
    draft.upsert::<Erasure>(doc! { "_id": user }, update)
}

/// Lists up to `limit` running erasures whose user id sorts after `after`. It leaves out any that a failover could roll
/// back.
pub(super) async fn running(system: &System, after: &str, limit: u32) -> Result<Vec<Erasure>> {
    let next = Query::from(doc! { "status": ErasureStatus::Running.to_string(), "_id": { "$gt": after } });
    system.everywhere().find_undamaged(next.using("running").sort(doc! { "_id": 1 }).limit(limit).durable()).await
}

/// Adds clues to the stored erasure. Call it before erasing the data that the clues came from.
pub(super) async fn learn(system: &System, erasure: &mut Erasure, mut clues: Vec<Clue>) -> Result<()> {
    clues.retain(|clue| !erasure.clues.contains(clue));
    if !clues.is_empty() {
        let running = doc! { "_id": &erasure.user_id, "status": ErasureStatus::Running.to_string() };
        system.everywhere().update::<Erasure>(running, add_clues(&clues)?).await?;
    }
    for clue in clues {
        if !erasure.clues.contains(&clue) {
            erasure.clues.push(clue);
        }
    }
    Ok(())
}

/// Deletes the person's profiles, idempotency records and stored context. It then marks the erasure DONE, unless the
/// erasure has been requested again in the meantime.
pub(super) async fn finish(system: &System, erasure: &Erasure) -> Result<()> {
    let (user, all) = (&erasure.user_id, system.everywhere());
    while all.delete_some::<Profile>(Query::from(doc! { "userId": user }).using("by_user")).await? {}
    while all.delete_some::<IdempotencyRecord>(Query::from(doc! { "callerId": user }).using("by_caller")).await? {}
    all.delete_some::<UserContext>(doc! { "_id": user }.into()).await?;
    let done = doc! { "$set": { "status": ErasureStatus::Done.to_string(), "clues": [] } };
    all.update::<Erasure>(doc! { "_id": user, "round": erasure.round }, done).await
}

fn add_clues(clues: &[Clue]) -> Result<Document> {
    Ok(doc! { "$addToSet": { "clues": { "$each": bson::serialize_to_bson(clues)? } } })
}
