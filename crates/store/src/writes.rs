//! The statements of a transaction, and the order in which they are sent.

use std::collections::BTreeMap;

use bson::{Bson, Document, RawArrayBuf, RawDocument, RawDocumentBuf, doc};

use crate::{
    Result,
    statement::{Effect, Kind, Statement, Target},
};

/// The size at which a command takes no more statements. It is well within MongoDB's limits of 16 MiB and 100,000
/// statements.
const MAX_COMMAND_BYTES: usize = 4 * 1024 * 1024;

/// Writes that commit together or not at all. They are applied kind by kind (deletes, updates, inserts), so none may
/// depend on another's result.
#[derive(Default)]
pub struct Writes {
    pub(crate) statements: Vec<Statement>,
}

impl Writes {
    pub fn insert(&mut self, collection: &'static str, document: RawDocumentBuf) {
        self.statements.push(Statement::new(collection, Kind::Insert, document, Effect::Insert));
    }

    pub fn update_one(&mut self, collection: &'static str, filter: Document, update: Document) -> Result<()> {
        self.push(collection, Kind::UpdateOne, &doc! { "q": filter, "u": update }, Effect::Unknown)
    }

    /// Updates the match if there is one. It is applied before the other updates.
    pub fn update_if_any(&mut self, collection: &'static str, filter: Document, update: Document) -> Result<()> {
        self.push(collection, Kind::UpdateIfAny, &doc! { "q": filter, "u": update }, Effect::Unknown)
    }

    pub fn upsert(&mut self, collection: &'static str, filter: Document, update: Document) -> Result<()> {
        self.push(collection, Kind::UpdateOne, &doc! { "q": filter, "u": update, "upsert": true }, Effect::Unknown)
    }

    pub fn update_many(&mut self, collection: &'static str, filter: Document, update: Document) -> Result<()> {
        self.push(collection, Kind::UpdateMany, &doc! { "q": filter, "u": update, "multi": true }, Effect::Unknown)
    }

    pub fn delete_one(&mut self, collection: &'static str, filter: Document) -> Result<()> {
        self.push(collection, Kind::DeleteOne, &doc! { "q": filter, "limit": 1 }, Effect::Unknown)
    }

    /// Deletes a document that has been read. Unlike [`Self::delete_one`], it lets later plans in the group read the
    /// rest of the collection.
    pub fn delete_known(&mut self, collection: &'static str, filter: Document, before: RawDocumentBuf) -> Result<()> {
        self.push(collection, Kind::DeleteOne, &doc! { "q": filter, "limit": 1 }, Effect::Delete { before })
    }

    pub fn delete_many(&mut self, collection: &'static str, filter: Document) -> Result<()> {
        self.push(collection, Kind::DeleteMany, &doc! { "q": filter, "limit": 0 }, Effect::Unknown)
    }

    /// Sets the top-level fields in which `after` differs from `before`, and returns whether there were any. It never
    /// removes a field, so a field that can go back to its default must always be serialized.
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
                changed.insert(name.as_str(), Bson::try_from(value)?);
            }
        }
        if changed.is_empty() {
            return Ok(false);
        }
        let effect = Effect::Save { before: before.to_owned() };
        self.push(collection, Kind::UpdateOne, &doc! { "q": filter, "u": { "$set": changed } }, effect).map(|()| true)
    }

    /// Saves a document that carries the version of other data, on condition that the filter `version` still matches it. The
    /// condition applies even if there is nothing to save. A group merges all its plans' advances of a document into one
    /// statement.
    pub fn advance(
        &mut self,
        collection: &'static str,
        id: Bson,
        mut version: Document,
        before: &RawDocument,
        after: &RawDocument,
    ) -> Result<()> {
        version.insert("_id", &id);
        let first = self.statements.len();
        if !self.save(collection, version.clone(), before, after)? {
            self.lock(collection, Kind::UpdateOne, &version)?;
        }
        self.statements.iter_mut().skip(first).for_each(|statement| statement.advances = Some(Box::new(id.clone())));
        Ok(())
    }

    /// Locks the matching document. MongoDB locks only a document that a write changes, so this sets a field and unsets it
    /// again.
    pub(crate) fn lock(&mut self, collection: &'static str, kind: Kind, filter: &Document) -> Result<()> {
        ["$set", "$unset"].into_iter().try_for_each(|operator| {
            self.push(collection, kind, &doc! { "q": filter, "u": { operator: { "locked": true } } }, Effect::None)
        })
    }

    pub fn append(&mut self, mut other: Self) {
        self.statements.append(&mut other.statements);
    }

    /// Appends the writes of a later plan, which may depend on the writes so far. If the order of kinds would send the later
    /// ones first, as a delete is sent before an insert, they go into the collection's next round of commands.
    pub(crate) fn append_later_plan(&mut self, mut later: Self) {
        for new in std::mem::take(&mut later.statements) {
            let is_absorbed = new.advances.is_some() && self.statements.iter_mut().any(|old| old.absorb(&new));
            if !is_absorbed {
                later.statements.push(new);
            }
        }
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

    /// The inserted documents, as `(collection, document)` pairs.
    pub(crate) fn inserts(&self) -> impl Iterator<Item = (&'static str, &RawDocument)> {
        let inserts = self.statements.iter().filter(|statement| statement.target.kind == Kind::Insert);
        inserts.map(|statement| (statement.target.collection, &*statement.body))
    }

    pub fn is_empty(&self) -> bool {
        self.statements.is_empty()
    }

    pub fn bytes(&self) -> usize {
        self.statements.iter().map(|statement| statement.body.as_bytes().len()).sum()
    }

    /// Whether these writes could be slow enough to hold up the others in a shared transaction.
    pub(crate) fn is_heavy(&self) -> bool {
        self.bytes() > 64 * 1024 || self.statements.iter().any(|statement| statement.target.kind == Kind::UpdateMany)
    }

    fn push(&mut self, collection: &'static str, kind: Kind, statement: &Document, effect: Effect) -> Result<()> {
        self.statements.push(Statement::new(collection, kind, RawDocumentBuf::try_from(statement)?, effect));
        Ok(())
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

/// Splits statements into lists that each fit one command. Returns each list with its number of statements.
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
    use bson::{oid::ObjectId, rawdoc};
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
                    own.statements.push(Statement::new(["a", "b"][collection], KINDS[kind], body, Effect::Unknown));
                }
                expected.extend(sent(&own));
                group.append_later_plan(own);
            }
            let mut sent = sent(&group);
            sent.sort_by_key(|(collection, _)| *collection);
            expected.sort_by_key(|(collection, _)| *collection);
            prop_assert_eq!(sent, expected);
        }
    }

    #[test]
    fn a_group_writes_a_versioned_document_once_on_the_condition_of_its_first_plan() {
        let advance = |id: u8, from: i32, to: i32| {
            let (mut writes, id) = (Writes::default(), ObjectId::from_bytes([id; 12]));
            let (before, after) = (rawdoc! { "n": from, "was": 1 }, rawdoc! { "n": to, "was": from.min(1) });
            writes.advance("a", id.into(), doc! { "n": from }, &before, &after).unwrap();
            writes
        };
        let mut group = advance(1, 0, 1);
        [advance(1, 1, 1), advance(1, 1, 2), advance(1, 2, 2)]
            .into_iter()
            .for_each(|later| group.append_later_plan(later));
        let both =
            doc! { "q": { "n": 0, "_id": ObjectId::from_bytes([1; 12]) }, "u": { "$set": { "n": 2, "was": 0 } } };
        assert_eq!(sent(&group), [("a", RawDocumentBuf::try_from(&both).unwrap())]);

        group.append_later_plan(advance(2, 2, 3));
        assert_eq!(sent(&group).len(), 2);
    }

    fn sent(writes: &Writes) -> Vec<(&'static str, RawDocumentBuf)> {
        let commands = by_target([writes].into_iter()).into_iter();
        commands.flat_map(|(target, all)| all.into_iter().map(move |one| (target.collection, one.clone()))).collect()
    }
}
