//! Lets a plan read as if the writes ahead of it in its group had committed, or not at all.
//!
//! Every read in this crate asks here first, whatever route it came by. A document that was inserted or saved is found
//! by its key. Any other read goes to MongoDB only if those writes cannot change its answer, and otherwise *blocks* the
//! plan, which is made again once they have committed.
//!
//! Plans share a read by key under the rule of `batcher`: only one that began once they had been asked for.

use std::{any::Any, collections::HashMap, sync::Arc, time::Duration};

use bson::{Bson, Document, RawDocument, RawDocumentBuf, doc};
use parking_lot::Mutex;
use tokio::time::{Instant, timeout};

use super::filter::rules_out;
use crate::{
    Error, Key, Result, Writes,
    writes::{Kind, Statement},
};

const MAX_HOLD_UP: Duration = Duration::from_millis(200);

tokio::task_local! {
    static CURRENT: Overlay;
}

#[derive(Clone, Default)]
pub struct Overlay(Arc<Mutex<State>>);

/// A collection, and the field by which it is looked up.
pub(crate) type Index = (&'static str, &'static str);

/// For each key, when its read began and what it found.
type Reads<K, V> = HashMap<K, (Instant, V)>;

#[derive(Default)]
struct State {
    writes: Writes,
    /// The [`Reads`] of each index.
    remembered: HashMap<Index, Box<dyn Any + Send>>,
    /// These two are of the plan that is being made.
    asked_at: Option<Instant>,
    is_blocked: bool,
}

impl Overlay {
    /// Gives `None` if the plan was blocked, whatever it made of that, or would hold up the writes ahead of it.
    pub async fn run<T>(&self, asked_at: Instant, plan: impl Future<Output = T>) -> Option<T> {
        let limit = self.begin(asked_at);
        let output = timeout(limit, CURRENT.scope(self.clone(), plan)).await.ok();
        output.filter(|_| !self.0.lock().is_blocked)
    }

    fn begin(&self, asked_at: Instant) -> Duration {
        let mut state = self.0.lock();
        (state.asked_at, state.is_blocked) = (Some(asked_at), false);
        if state.writes.is_empty() { Duration::MAX } else { MAX_HOLD_UP }
    }

    pub(super) fn add(&self, writes: Writes) {
        self.0.lock().writes.then(writes);
    }

    pub(super) fn take(&self) -> Writes {
        std::mem::take(&mut self.0.lock().writes)
    }

    /// That of the plan which this task is making.
    pub(crate) fn current() -> Option<Self> {
        CURRENT.try_with(Self::clone).ok()
    }

    /// Fails if the writes may change what the filter finds.
    pub(crate) fn check(&self, collection: &str, filter: &Document) -> Result<()> {
        let mut state = self.0.lock();
        match state.written(collection) {
            Some(written) if written.is_empty() || rules_out(filter, &written.concat()) => Ok(()),
            _ => Err(state.block()),
        }
    }

    /// The document with this key, if the writes have it. The key must be unique, and never change.
    pub(crate) fn document(&self, (collection, field): Index, key: Bson) -> Result<Option<RawDocumentBuf>> {
        let (mut state, filter) = (self.0.lock(), doc! { field: key });
        let Some(mut written) = state.written(collection) else { return Err(state.block()) };
        written.retain(|versions| !rules_out(&filter, versions));
        let Some([first, _]) = written.first() else { return Ok(None) };
        let (mut document, mut names) = (RawDocumentBuf::new(), Vec::new());
        for field in written.iter().rev().map(|[_, set]| set).chain([first]).copied().flatten() {
            let (name, value) = field?;
            if !names.contains(&name) {
                names.push(name);
                document.append(name, value);
            }
        }
        Ok(Some(document))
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
    /// Each written document as it was, and the fields that it gets. `None` if a write does not say.
    fn written(&self, collection: &str) -> Option<Vec<[&RawDocument; 2]>> {
        fn versions(one: &Statement) -> Option<[&RawDocument; 2]> {
            match &one.before {
                Some(before) => Some([before, one.saved()?]),
                None => (one.target.kind == Kind::Insert).then_some([&one.body, &one.body]),
            }
        }
        self.writes.statements.iter().filter(|one| one.target.collection == collection).map(versions).collect()
    }

    fn block(&mut self) -> Error {
        self.is_blocked = true;
        Error::Unavailable
    }
}

#[cfg(test)]
mod tests {
    use bson::rawdoc;

    use super::*;

    const BY_ID: Index = ("people", "_id");

    fn save(before: RawDocumentBuf, after: RawDocumentBuf) -> Writes {
        let mut writes = Writes::default();
        writes.save("people", doc! { "_id": before.get_str("_id").unwrap() }, &before, &after).unwrap();
        writes
    }

    fn read(overlay: &Overlay, id: &str) -> Option<Document> {
        overlay.document(BY_ID, id.into()).unwrap().map(|found| found.try_into().unwrap())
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
        let (overlay, began, moment) = (Overlay::default(), Instant::now() + MAX_HOLD_UP, Duration::from_micros(1));
        overlay.remember(BY_ID, 1, began, "found");
        for (asked_at, recalled) in [(began, Some("found")), (began + moment, None)] {
            assert_eq!(overlay.run(asked_at, async { overlay.recall(BY_ID, &1) }).await, Some(recalled));
        }
    }

    #[tokio::test(start_paused = true)]
    async fn only_the_first_plan_may_be_slow() {
        let (overlay, slow) = (Overlay::default(), || tokio::time::sleep(2 * MAX_HOLD_UP));
        assert_eq!(overlay.run(Instant::now(), slow()).await, Some(()));
        overlay.add(save(rawdoc! { "_id": "ada", "n": 1 }, rawdoc! { "_id": "ada", "n": 2 }));
        assert_eq!(overlay.run(Instant::now(), slow()).await, None);
    }

    #[tokio::test]
    async fn a_plan_is_blocked_by_a_read_that_the_writes_may_change_even_if_it_ignores_the_error() {
        let overlay = Overlay::default();
        let passes = async |collection, filter| {
            overlay.run(Instant::now(), async { drop(overlay.check(collection, &filter)) }).await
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
