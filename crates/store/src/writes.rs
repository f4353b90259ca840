use std::collections::BTreeMap;

use bson::{Document, RawArrayBuf, RawDocument, RawDocumentBuf, doc, rawdoc};

use crate::Result;

/// Well within the 16 MiB and 100,000 statements of one command.
const MAX_COMMAND_BYTES: usize = 4 * 1024 * 1024;

/// Writes that commit together or not at all. They are applied kind by kind (deletes, updates, inserts), so none may
/// depend on another's result.
#[derive(Default)]
pub struct Writes {
    pub(crate) statements: Vec<Statement>,
}

pub(crate) struct Statement {
    pub(crate) target: Target,
    pub(crate) body: RawDocumentBuf,
    /// The document that [`Writes::save`] sets fields on.
    pub(crate) before: Option<RawDocumentBuf>,
}

/// Statements with the same target travel in one command.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Target {
    /// See [`Writes::then`].
    round: usize,
    pub(crate) kind: Kind,
    pub(crate) collection: &'static str,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Kind {
    /// Must match a document, or the transaction is stale.
    DeleteOne,
    DeleteMany,
    UpdateIfAny,
    /// Must match or upsert a document, or the transaction is stale.
    UpdateOne,
    UpdateMany,
    /// Must not repeat a unique key, or the transaction is stale.
    Insert,
}

impl Writes {
    pub fn insert(&mut self, collection: &'static str, document: RawDocumentBuf) {
        self.statements.push(Statement::new(collection, Kind::Insert, document));
    }

    pub fn update_one(&mut self, collection: &'static str, filter: Document, update: Document) -> Result<()> {
        self.push(collection, Kind::UpdateOne, &doc! { "q": filter, "u": update })
    }

    /// Applied before the other updates.
    pub fn update_if_any(&mut self, collection: &'static str, filter: Document, update: Document) -> Result<()> {
        self.push(collection, Kind::UpdateIfAny, &doc! { "q": filter, "u": update })
    }

    pub fn upsert(&mut self, collection: &'static str, filter: Document, update: Document) -> Result<()> {
        self.push(collection, Kind::UpdateOne, &doc! { "q": filter, "u": update, "upsert": true })
    }

    pub fn update_many(&mut self, collection: &'static str, filter: Document, update: Document) -> Result<()> {
        self.push(collection, Kind::UpdateMany, &doc! { "q": filter, "u": update, "multi": true })
    }

    pub fn delete_one(&mut self, collection: &'static str, filter: Document) -> Result<()> {
        self.push(collection, Kind::DeleteOne, &doc! { "q": filter, "limit": 1 })
    }

    pub fn delete_many(&mut self, collection: &'static str, filter: Document) -> Result<()> {
        self.push(collection, Kind::DeleteMany, &doc! { "q": filter, "limit": 0 })
    }

    /// Sets the top-level fields in which `after` differs from `before`, and says whether there were any.
    pub fn save(
        &mut self,
        collection: &'static str,
        filter: Document,
        before: &RawDocument,
        after: &RawDocument,
    ) -> Result<bool> {
        let mut changed = Document::new();
        for field in after {
            let (name, value) = field?;
            if before.get(name)? != Some(value) {
                changed.insert(name.as_str(), bson::Bson::try_from(value)?);
            }
        }
        if changed.is_empty() {
            return Ok(false);
        }
        let body = RawDocumentBuf::try_from(&doc! { "q": filter, "u": { "$set": changed } })?;
        let before = Some(before.to_owned());
        self.statements.push(Statement { before, ..Statement::new(collection, Kind::UpdateOne, body) });
        Ok(true)
    }

    pub fn append(&mut self, mut other: Self) {
        self.statements.append(&mut other.statements);
    }

    /// Appends writes that may depend on these. Where their kind would put them first in a collection, they wait for its
    /// next round of commands.
    pub(crate) fn then(&mut self, mut later: Self) {
        self.absorb_saves(&mut later);
        let mut rounds = BTreeMap::new();
        for Statement { target, .. } in &later.statements {
            let earlier =
                self.statements.iter().map(|one| one.target).filter(|one| one.collection == target.collection);
            let round = earlier.max().map_or(0, |last| last.round + usize::from(target.kind < last.kind));
            rounds.entry(target.collection).and_modify(|own| *own = round.max(*own)).or_insert(round);
        }
        for Statement { target, .. } in &mut later.statements {
            target.round = rounds.get(target.collection).copied().unwrap_or_default();
        }
        self.append(later);
    }

    /// Where nothing would be sent between two saves of a document, one statement does for both.
    fn absorb_saves(&mut self, later: &mut Self) {
        let collections: Vec<_> = later.statements.iter().map(|one| one.target.collection).collect();
        later.statements.retain(|save| {
            let collection = save.target.collection;
            let earlier = self.statements.iter_mut().filter(|one| one.target.collection == collection);
            let is_absorbed = save.before.is_some()
                && collections.iter().filter(|&&other| other == collection).nth(1).is_none()
                && earlier.max_by_key(|one| one.target).and_then(|last| last.absorb(save)).is_some();
            !is_absorbed
        });
    }

    pub fn is_empty(&self) -> bool {
        self.statements.is_empty()
    }

    pub fn bytes(&self) -> usize {
        self.statements.iter().map(|statement| statement.body.as_bytes().len()).sum()
    }

    /// Whether these could hold up the other changes in a shared transaction.
    pub(crate) fn is_heavy(&self) -> bool {
        self.bytes() > 64 * 1024 || self.statements.iter().any(|statement| statement.target.kind == Kind::UpdateMany)
    }

    fn push(&mut self, collection: &'static str, kind: Kind, statement: &Document) -> Result<()> {
        self.statements.push(Statement::new(collection, kind, RawDocumentBuf::try_from(statement)?));
        Ok(())
    }
}

impl Statement {
    fn new(collection: &'static str, kind: Kind, body: RawDocumentBuf) -> Self {
        Self { target: Target { round: 0, kind, collection }, body, before: None }
    }

    /// The fields that a save sets.
    pub(crate) fn saved(&self) -> Option<&RawDocument> {
        self.before.as_ref().and(self.body.get_document("u").ok()?.get_document("$set").ok())
    }

    /// Takes over what a later save sets, provided that its filter is sure to match what this one leaves.
    fn absorb(&mut self, later: &Self) -> Option<()> {
        let (filter, set) = (self.body.get_document("q").ok()?, self.saved()?);
        for condition in later.body.get_document("q").ok()? {
            let (name, wanted) = condition.ok().filter(|(name, _)| !name.as_str().contains(['.', '$']))?;
            set.get(name).ok()?.or(filter.get(name).ok()?).filter(|&known| known == wanted)?;
        }
        let mut both = later.saved()?.to_owned();
        for field in set {
            let (name, value) = field.ok()?;
            if both.get(name).ok()?.is_none() {
                both.append(name, value);
            }
        }
        self.body = rawdoc! { "q": filter.to_owned(), "u": { "$set": both } };
        Some(())
    }
}

/// The statements of several [`Writes`], in the order in which they are sent.
pub(crate) fn by_target<'a>(all: impl Iterator<Item = &'a Writes>) -> BTreeMap<Target, Vec<&'a RawDocumentBuf>> {
    let mut sorted = BTreeMap::<_, Vec<_>>::new();
    for Statement { target, body, .. } in all.flat_map(|writes| &writes.statements) {
        sorted.entry(*target).or_default().push(body);
    }
    sorted
}

/// Splits statements into lists that each fit one command, and gives each after its length.
pub(crate) fn in_commands<'a>(statements: impl IntoIterator<Item = &'a RawDocumentBuf>) -> Vec<(usize, RawArrayBuf)> {
    let mut commands = Vec::<(usize, RawArrayBuf)>::new();
    for statement in statements {
        match commands.last_mut().filter(|(_, list)| list.as_bytes().len() < MAX_COMMAND_BYTES) {
            Some((count, list)) => {
                *count += 1;
                list.push(statement);
            }
            None => commands.push((1, [statement].into_iter().collect())),
        }
    }
    commands
}

#[cfg(test)]
mod tests {
    use proptest::{prelude::*, test_runner::RngSeed};

    use super::*;

    const KINDS: [Kind; 4] = [Kind::DeleteOne, Kind::UpdateIfAny, Kind::UpdateOne, Kind::Insert];

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn each_collection_gets_a_groups_writes_as_if_they_committed_one_by_one(
            plans in prop::collection::vec(prop::collection::vec((0..2usize, 0..4usize), 0..5), 1..8),
        ) {
            let (mut group, mut expected) = (Writes::default(), Vec::new());
            for (plan, statements) in plans.iter().enumerate() {
                let mut own = Writes::default();
                for (at, &(collection, kind)) in statements.iter().enumerate() {
                    let body = rawdoc! { "plan": plan as i32, "at": at as i32 };
                    own.statements.push(Statement::new(["a", "b"][collection], KINDS[kind], body));
                }
                expected.extend(sent(&own));
                group.then(own);
            }
            let mut sent = sent(&group);
            sent.sort_by_key(|(collection, _)| *collection);
            expected.sort_by_key(|(collection, _)| *collection);
            prop_assert_eq!(sent, expected);
        }
    }

    #[test]
    fn saves_become_one_only_where_the_later_filter_adds_no_condition() {
        let step = |filter: Document, from: i32| {
            let (mut writes, after) = (Writes::default(), rawdoc! { "n": from + 1, "was": from.min(1) });
            writes.save("a", filter, &rawdoc! { "n": from, "was": 1 }, &after).unwrap();
            writes
        };
        let after_a_save = |later| {
            let mut group = step(doc! { "_id": 1, "n": 0 }, 0);
            group.then(later);
            sent(&group).into_iter().map(|(_, body)| Document::try_from(body).unwrap()).collect::<Vec<_>>()
        };
        let both = doc! { "q": { "_id": 1, "n": 0 }, "u": { "$set": { "n": 2, "was": 0 } } };
        assert_eq!(after_a_save(step(doc! { "_id": 1, "n": 1 }, 1)), [both]);
        for filter in [doc! { "_id": 2 }, doc! { "_id": 1, "n": 0 }, doc! { "_id": 1, "name": "Ada" }] {
            assert_eq!(after_a_save(step(filter, 1)).len(), 2);
        }
    }

    fn sent(writes: &Writes) -> Vec<(&'static str, RawDocumentBuf)> {
        let commands = by_target([writes].into_iter()).into_iter();
        commands.flat_map(|(target, all)| all.into_iter().map(move |one| (target.collection, one.clone()))).collect()
    }
}
