//! Lets a plan read as if the earlier plans in its group had already committed.
//!
//! Every read in this crate asks the overlay first. A read by key gets the document as the earlier plans leave it. Any other
//! read goes to MongoDB only if the earlier plans' writes cannot change its answer. If they might, the plan is *blocked*: it
//! is thrown away, and runs again once the group has committed.
//!
//! The overlay also caches reads by key, so that the plans of a group share them. A plan uses a cached read only if that
//! read began after the plan's request arrived. The plan therefore sees every write that was acknowledged before its
//! request.

use std::{any::Any, collections::HashMap, sync::Arc, time::Duration};

use bson::{Bson, Document, RawDocument, RawDocumentBuf, doc};
use parking_lot::Mutex;
use tokio::time::{Instant, timeout};

use super::filter::rules_out;
use crate::{
    Error, Key, Result, Writes,
    mongos::PlanClock,
    statement::{Effect, Statement, overwritten},
};

tokio::task_local! {
    static CURRENT: Overlay;
}

#[derive(Clone, Default)]
pub struct Overlay(Arc<Mutex<State>>);

/// A collection, and the field by which it is looked up.
pub(crate) type Index = (&'static str, &'static str);

/// Cached reads: for each key, when its read began and what it found.
type Reads<K, V> = HashMap<K, (Instant, V)>;

#[derive(Default)]
struct State {
    writes: Writes,
    /// The [`Reads`] of each index.
    remembered: HashMap<Index, Box<dyn Any + Send>>,
    /// When the request of the current plan arrived.
    asked_at: Option<Instant>,
    /// Whether the current plan has tried a read that the overlay cannot answer.
    is_blocked: bool,
    clock: PlanClock,
}

/// What the group's writes do to one document.
pub(crate) enum Written {
    Untouched,
    Deleted,
    Becomes(RawDocumentBuf),
}

impl Overlay {
    /// Runs a plan whose reads go through this overlay. Returns `None` if the plan took longer than `limit`, or if it was
    /// blocked, even if it ignored the blocked read's error.
    pub async fn run<T>(&self, asked_at: Instant, limit: Duration, plan: impl Future<Output = T>) -> Option<T> {
        self.begin(asked_at);
        let output = timeout(limit, CURRENT.scope(self.clone(), plan)).await.ok();
        output.filter(|_| !self.0.lock().is_blocked)
    }

    fn begin(&self, asked_at: Instant) {
        let mut state = self.0.lock();
        (state.asked_at, state.is_blocked) = (Some(asked_at), false);
    }

    pub(super) fn add(&self, writes: Writes) {
        self.0.lock().writes.append_later_plan(writes);
    }

    pub(super) fn take(&self) -> Writes {
        std::mem::take(&mut self.0.lock().writes)
    }

    /// The overlay of the plan that the current task is running, if any.
    pub(crate) fn current() -> Option<Self> {
        CURRENT.try_with(Self::clone).ok()
    }

    pub(crate) fn with_clock<T>(&self, work: impl FnOnce(&mut PlanClock) -> T) -> T {
        work(&mut self.0.lock().clock)
    }

    /// Blocks the plan if the group's writes may change what the filter finds.
    pub(crate) fn check(&self, collection: &str, filter: &Document) -> Result<()> {
        let mut state = self.0.lock();
        match state.statements_on(collection).map(before_and_after).collect::<Option<Vec<_>>>() {
            Some(written) if written.is_empty() || rules_out(filter, &written.concat()) => Ok(()),
            _ => Err(state.block()),
        }
    }

    /// An upper bound on how many matches the group's writes can add to any query on the collection. Blocks the plan if the
    /// effect of one of those writes is unknown.
    pub(crate) fn most_added(&self, collection: &str) -> Result<u64> {
        let mut state = self.0.lock();
        let written =
            state.statements_on(collection).map(before_and_after).collect::<Option<Vec<_>>>().map(|all| all.len());
        written.map(|count| count as u64).ok_or_else(|| state.block())
    }

    /// What the group's writes do to the document with this key. The key must be unique, and must never change.
    pub(crate) fn document(&self, (collection, field): Index, key: Bson) -> Result<Written> {
        let (mut state, filter) = (self.0.lock(), doc! { field: key });
        if state.statements_on(collection).any(|statement| before_and_after(statement).is_none()) {
            return Err(state.block());
        }
        let has_key =
            |statement: &&Statement| before_and_after(statement).is_some_and(|both| !rules_out(&filter, &both));
        let mut statements: Vec<_> = state.statements_on(collection).filter(has_key).collect();
        statements.sort_by_key(|statement| statement.target);
        statements.into_iter().try_fold(Written::Untouched, |so_far, statement| {
            Ok(match (&statement.effect, statement.saved(), so_far) {
                (_, Some(fields), Written::Becomes(document)) => Written::Becomes(overwritten(&document, fields)?),
                (Effect::Save { before }, Some(fields), _) => Written::Becomes(overwritten(before, fields)?),
                (Effect::Insert, ..) => Written::Becomes(statement.body.clone()),
                _ => Written::Deleted,
            })
        })
    }

    pub(crate) fn recall<K: Key, V: Clone + 'static>(&self, index: Index, key: &K) -> Option<V> {
        let state = self.0.lock();
        let (began, found) = state.remembered.get(&index)?.downcast_ref::<Reads<K, V>>()?.get(key)?;
        (*began >= state.asked_at?).then(|| found.clone())
    }

    pub(crate) fn remember<K: Key, V: Send + 'static>(&self, index: Index, key: K, began: Instant, found: V) {
        let mut state = self.0.lock();
        let reads = state.remembered.entry(index).or_insert_with(|| Box::new(Reads::<K, V>::new()));
        if let Some(reads) = reads.downcast_mut::<Reads<K, V>>() {
            reads.insert(key, (began, found));
        }
    }
}

impl State {
    /// The group's statements that change something in a collection.
    fn statements_on(&self, collection: &str) -> impl Iterator<Item = &Statement> {
        let changes =
            move |one: &&Statement| one.target.collection == collection && !matches!(one.effect, Effect::None);
        self.writes.statements.iter().filter(changes)
    }

    /// Marks the current plan as blocked, and returns an error that ends the plan early. No client sees the error, because
    /// [`Overlay::run`] finds the flag and drops the plan's result.
    fn block(&mut self) -> Error {
        self.is_blocked = true;
        Error::Unavailable
    }
}

/// The document as it was before the statement, and the fields that the statement writes. For an insert or a delete, both
/// are the whole document. `None` if the statement does not carry that information.
fn before_and_after(statement: &Statement) -> Option<[&RawDocument; 2]> {
    match &statement.effect {
        Effect::Insert => Some([&statement.body, &statement.body]),
        Effect::Save { before } => Some([before, statement.saved()?]),
        Effect::Delete { before } => Some([before, before]),
        Effect::None | Effect::Unknown => None,
    }
}

#[cfg(test)]
mod tests {
    use bson::rawdoc;

    use super::*;

    const HOLD_UP: Duration = Duration::from_millis(200);
    const BY_ID: Index = ("people", "_id");

    fn save(before: RawDocumentBuf, after: RawDocumentBuf) -> Writes {
        let mut writes = Writes::default();
        writes.save("people", doc! { "_id": before.get_str("_id").unwrap() }, &before, &after).unwrap();
        writes
    }

    fn read(overlay: &Overlay, id: &str) -> Option<Document> {
        match overlay.document(BY_ID, id.into()).unwrap() {
            Written::Untouched => None,
            Written::Deleted => Some(doc! {}),
            Written::Becomes(document) => Some(document.try_into().unwrap()),
        }
    }

    #[test]
    fn a_deleted_document_is_gone_until_a_later_plan_inserts_it_again() {
        let (overlay, ada) = (Overlay::default(), rawdoc! { "_id": "ada", "role": "ADMIN" });
        let (mut removal, mut return_) = (Writes::default(), Writes::default());
        removal.delete_known("people", doc! { "_id": "ada" }, ada).unwrap();
        overlay.add(removal);
        assert_eq!((read(&overlay, "ada"), read(&overlay, "bob")), (Some(doc! {}), None));
        assert!(overlay.check("people", &doc! { "role": "OWNER" }).is_ok());
        assert!(overlay.check("people", &doc! { "role": "ADMIN" }).is_err());

        return_.insert("people", rawdoc! { "_id": "ada", "role": "VIEWER" });
        overlay.add(return_);
        assert_eq!(read(&overlay, "ada"), Some(doc! { "_id": "ada", "role": "VIEWER" }));
    }

    #[test]
    fn two_saves_from_one_reading_both_show() {
        let (overlay, ada) = (Overlay::default(), rawdoc! { "_id": "ada", "role": "ADMIN", "name": "A" });
        overlay.add(save(ada.clone(), rawdoc! { "_id": "ada", "role": "MEMBER", "name": "A" }));
        overlay.add(save(ada, rawdoc! { "_id": "ada", "role": "ADMIN", "name": "Ada" }));
        assert_eq!(read(&overlay, "ada"), Some(doc! { "_id": "ada", "role": "MEMBER", "name": "Ada" }));
        assert_eq!(read(&overlay, "bob"), None);
    }

    #[tokio::test(start_paused = true)]
    async fn a_read_serves_only_the_plans_that_were_asked_for_before_it_began() {
        let (overlay, began, moment) = (Overlay::default(), Instant::now() + HOLD_UP, Duration::from_micros(1));
        overlay.remember(BY_ID, 1, began, "found");
        for (asked_at, recalled) in [(began, Some("found")), (began + moment, None)] {
            assert_eq!(overlay.run(asked_at, HOLD_UP, async { overlay.recall(BY_ID, &1) }).await, Some(recalled));
        }
    }

    #[tokio::test(start_paused = true)]
    async fn a_plan_that_passes_its_limit_has_no_result() {
        let (overlay, slow) = (Overlay::default(), || tokio::time::sleep(2 * HOLD_UP));
        assert_eq!(overlay.run(Instant::now(), Duration::MAX, slow()).await, Some(()));
        assert_eq!(overlay.run(Instant::now(), HOLD_UP, slow()).await, None);
    }

    #[tokio::test]
    async fn a_plan_is_blocked_by_a_read_that_the_writes_may_change_even_if_it_ignores_the_error() {
        let overlay = Overlay::default();
        let passes = async |collection, filter| {
            overlay.run(Instant::now(), HOLD_UP, async { drop(overlay.check(collection, &filter)) }).await
        };
        overlay.add(save(rawdoc! { "_id": "ada", "role": "OWNER" }, rawdoc! { "_id": "ada", "role": "ADMIN" }));
        assert_eq!(passes("people", doc! { "role": "OWNER" }).await, None);
        assert_eq!(passes("people", doc! { "role": "ADMIN" }).await, None);
        assert_eq!(passes("people", doc! { "role": "VIEWER" }).await, Some(()));

        let mut removal = Writes::default();
        removal.delete_one("people", doc! { "_id": "bob" }).unwrap();
        overlay.add(removal);
        assert_eq!(passes("people", doc! { "role": "VIEWER" }).await, None);
        assert!(overlay.document(BY_ID, "bob".into()).is_err());
        assert_eq!(passes("teams", doc! {}).await, Some(()));
    }
}
