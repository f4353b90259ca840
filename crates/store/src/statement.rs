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

/// Decides which command a statement is sent in. Statements with the same target share a command, and commands are sent in
/// the order of their targets.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Target {
    /// A later round is sent after all the commands of an earlier one. See [`crate::Writes::append_later_plan`].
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
    /// The statement inserts the document in its body.
    Insert,
    /// The statement sets some fields of the document `before`.
    Save {
        before: RawDocumentBuf,
    },
    /// The statement deletes the document `before`.
    Delete {
        before: RawDocumentBuf,
    },
    /// The statement only takes a lock, and changes nothing.
    None,
    Unknown,
}

impl Statement {
    pub(crate) fn new(collection: &'static str, kind: Kind, body: RawDocumentBuf, effect: Effect) -> Self {
        Self { target: Target { round: 0, kind, collection }, body, effect, advances: None }
    }

    /// The fields that the statement sets, if its effect is [`Effect::Save`].
    pub(crate) fn saved(&self) -> Option<&RawDocument> {
        let Effect::Save { .. } = self.effect else { return None };
        self.body.get_document("u").ok()?.get_document("$set").ok()
    }

    /// Merges `later` into this statement if both advance the same document, and returns whether it did. The later plan has
    /// read the version that this statement leaves, so the later condition adds nothing.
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

/// Returns a copy of `document` with `fields` replaced or added.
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
