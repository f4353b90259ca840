//! Relay paging. A cursor holds the key of the last item, so a page costs the same wherever it is, and items that come
//! and go never shift the others.

use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};
use bson::{Bson, Document, doc, oid::ObjectId};

use crate::{
    Error, Orgs, Result,
    organization::Listing,
    store::{Query, Store, Stored},
    text,
};

/// A plain list is whole up to this many entries.
pub(crate) const MAX_PLAIN_LIST: u32 = 10_000;

#[derive(Clone, Debug, Default)]
pub struct PageRequest {
    pub first: Option<i32>,
    pub after: Option<String>,
}

#[derive(Debug)]
pub struct Page<T> {
    /// Each item after its cursor.
    pub edges: Vec<(String, T)>,
    pub has_next: bool,
    pub has_previous: bool,
    pub total: Total,
}

/// The size of a whole list, or how to get it: counting waits until [`Orgs::total`] is asked.
#[derive(Clone, Debug)]
pub struct Total(Count);

#[derive(Clone, Debug)]
enum Count {
    Known(u64),
    Matching(&'static str, Box<Query>),
    Listed(Box<Listing>),
}

/// A document that is paged by one unique key.
pub(crate) trait Paged: Stored {
    type Key: CursorKey;
    const KEY: &'static str = "_id";
    const NEWEST_FIRST: bool = false;

    fn key(&self) -> Self::Key;
}

pub(crate) trait CursorKey: ToString + Into<Bson> + std::str::FromStr {}
impl CursorKey for ObjectId {}
impl CursorKey for i64 {}
impl CursorKey for String {}

pub(crate) fn page_size(field: &'static str, given: Option<i32>) -> Result<u32> {
    text::bounded(field, given, 50, 1, 500)
}

pub(crate) fn encode_cursor(kind: &str, key: &str) -> String {
    URL_SAFE_NO_PAD.encode(format!("{kind}:{key}"))
}

pub(crate) fn decode_cursor<K>(kind: &str, cursor: &str, parse: impl FnOnce(&str) -> Option<K>) -> Result<K> {
    let text = URL_SAFE_NO_PAD.decode(cursor).ok().and_then(|bytes| String::from_utf8(bytes).ok());
    text.and_then(|text| parse(text.strip_prefix(kind)?.strip_prefix(':')?))
        .ok_or_else(|| Error::bad_input("after", "after is not a cursor of this list. Pass one that it returned."))
}

impl PageRequest {
    /// The key in `after`.
    pub(crate) fn key<T: Paged>(&self) -> Result<Option<T::Key>> {
        self.after.as_ref().map(|cursor| decode_cursor(T::COLLECTION, cursor, |key| key.parse().ok())).transpose()
    }
}

impl Store {
    pub(crate) async fn page<T: Paged>(&self, whole: Query, request: &PageRequest) -> Result<Page<T>> {
        let size = page_size("first", request.first)?;
        let mut query = whole.clone().sort(doc! { T::KEY: if T::NEWEST_FIRST { -1 } else { 1 } }).limit(size + 1);
        if let Some(key) = request.key::<T>()? {
            let mut beyond = Document::new();
            beyond.insert(if T::NEWEST_FIRST { "$lt" } else { "$gt" }, key.into());
            query.filter = doc! { "$and": [query.filter, { T::KEY: beyond }] };
        }
        let mut items: Vec<T> = self.find(query).await?;
        let has_next = items.len() > size as usize;
        items.truncate(size as usize);
        Ok(Page {
            edges: items
                .into_iter()
                .map(|item| (encode_cursor(T::COLLECTION, &item.key().to_string()), item))
                .collect(),
            has_next,
            has_previous: request.after.is_some(),
            total: Total(Count::Matching(T::COLLECTION, Box::new(whole))),
        })
    }
}

impl<T> Page<T> {
    pub fn empty() -> Self {
        Self { edges: Vec::new(), has_next: false, has_previous: false, total: Total(Count::Known(0)) }
    }

    pub fn map<U>(self, mut convert: impl FnMut(T) -> U) -> Page<U> {
        self.filter_map(|item| Some(convert(item)))
    }

    pub(crate) fn filter_map<U>(self, mut convert: impl FnMut(T) -> Option<U>) -> Page<U> {
        let edges = self.edges.into_iter().filter_map(|(cursor, item)| Some((cursor, convert(item)?))).collect();
        Page { edges, has_next: self.has_next, has_previous: self.has_previous, total: self.total }
    }

    pub fn into_items(self) -> Vec<T> {
        self.edges.into_iter().map(|(_, item)| item).collect()
    }

    /// Spares the count, where a counter already holds it.
    pub(crate) fn with_total(self, total: Option<i64>) -> Self {
        let known = total.and_then(|total| total.try_into().ok()).map(|total| Total(Count::Known(total)));
        Self { total: known.unwrap_or(self.total), ..self }
    }
}

impl From<Listing> for Total {
    fn from(listing: Listing) -> Self {
        Self(Count::Listed(Box::new(listing)))
    }
}

impl Orgs {
    pub async fn total(&self, total: &Total) -> Result<u64> {
        match &total.0 {
            Count::Known(count) => Ok(*count),
            Count::Matching(collection, query) => self.store.count_in(collection, Query::clone(query)).await,
            Count::Listed(listing) => self.count_listed(listing).await,
        }
    }
}

/// Refuses a plain list that was cut short by a limit of [`MAX_PLAIN_LIST`] + 1.
pub(crate) fn whole_list<T>(items: Vec<T>, advice: &str) -> Result<Vec<T>> {
    if items.len() > MAX_PLAIN_LIST as usize { Err(too_long(advice)) } else { Ok(items) }
}

pub(crate) fn too_long(advice: &str) -> Error {
    Error::limit(MAX_PLAIN_LIST, format!("This list has more than {MAX_PLAIN_LIST} entries. {advice}"))
}
