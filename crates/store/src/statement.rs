//! One insert, update or delete, with what a later plan in its group needs to know about it.

use bson::{Bson, RawDocument, RawDocumentBuf, rawdoc};

pub(crate) struct Statement {
    pub(crate) target: Target,
    /// The document to insert, or an entry of an `update` or `delete` command.
    pub(crate) body: RawDocumentBuf,
    pub(crate) effect: Effect,
    /// The id of the document, if the statement comes from [`crate::Writes::advance`].
    pub(crate) advances: Option<Box<Bson>>,
}

/// Statements with the same target travel in one command. Commands are sent in the order of their targets.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Target {
    /// See [`crate::Writes::append_later_plan`].
    pub(crate) round: usize,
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

/// What a statement does to its collection, as far as that is known without asking MongoDB.
pub(crate) enum Effect {
    /// It adds the document in its body.
    Insert,
    /// It sets some fields of this document.
    Save {
        before: RawDocumentBuf,
    },
    /// It removes this document.
    Delete {
        before: RawDocumentBuf,
    },
    /// It only takes a lock.
    None,
    Unknown,
}

impl Statement {
    pub(crate) fn new(collection: &'static str, kind: Kind, body: RawDocumentBuf, effect: Effect) -> Self {
        Self { target: Target { round: 0, kind, collection }, body, effect, advances: None }
    }

    /// The fields that a save sets. `None` for any other statement.
    pub(crate) fn saved(&self) -> Option<&RawDocument> {
        let Effect::Save { .. } = self.effect else { return None };
        self.body.get_document("u").ok()?.get_document("$set").ok()
    }

    /// Takes over the work of a later statement that advances the same document, and says whether it has. The later
    /// plan has read the version that this statement leaves, so its own condition adds nothing.
    pub(crate) fn absorb(&mut self, later: &Self) -> bool {
        if (&self.advances, self.target.collection) != (&later.advances, later.target.collection) {
            return false;
        }
        let Some(later_fields) = later.saved() else { return true };
        let (Some(fields), Ok(filter)) = (self.saved(), self.body.get_document("q")) else { return false };
        let Ok(both) = overwritten(fields, later_fields) else { return false };
        self.body = rawdoc! { "q": filter.to_owned(), "u": { "$set": both } };
        true
    }
}

/// A document with some of its fields replaced or added.
pub(crate) fn overwritten(document: &RawDocument, fields: &RawDocument) -> bson::error::Result<RawDocumentBuf> {
    let mut result = fields.to_owned();
    for field in document {
        let (name, value) = field?;
        if fields.get(name)?.is_none() {
            result.append(name, value);
        }
    }
    Ok(result)
}
