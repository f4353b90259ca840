use bson::{Document, RawArrayBuf, RawDocument, RawDocumentBuf, doc};

use crate::Result;

/// Well within the 16 MiB and 100,000 statements of one command.
const MAX_COMMAND_BYTES: usize = 4 * 1024 * 1024;

/// Writes that commit together or not at all. They are applied kind by kind (deletes, updates, inserts), so none may
/// depend on another's result.
#[derive(Default)]
pub struct Writes {
    pub(crate) statements: Vec<(Target, RawDocumentBuf)>,
}

/// Statements with the same target travel in one command.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Target {
    pub(crate) kind: Kind,
    pub(crate) collection: &'static str,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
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
        self.statements.push((Target { kind: Kind::Insert, collection }, document));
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
        self.update_one(collection, filter, doc! { "$set": changed })?;
        Ok(true)
    }

    pub fn append(&mut self, mut other: Self) {
        self.statements.append(&mut other.statements);
    }

    pub fn is_empty(&self) -> bool {
        self.statements.is_empty()
    }

    pub fn bytes(&self) -> usize {
        self.statements.iter().map(|(_, statement)| statement.as_bytes().len()).sum()
    }

    /// Whether these could hold up the other changes in a shared transaction.
    pub(crate) fn is_heavy(&self) -> bool {
        self.bytes() > 64 * 1024 || self.statements.iter().any(|(target, _)| target.kind == Kind::UpdateMany)
    }

    fn push(&mut self, collection: &'static str, kind: Kind, statement: &Document) -> Result<()> {
        self.statements.push((Target { kind, collection }, RawDocumentBuf::try_from(statement)?));
        Ok(())
    }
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
