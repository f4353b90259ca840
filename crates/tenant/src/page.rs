//! Relay paging. A cursor holds the key of the last item, so a page costs the same wherever it is, and items that come
//! and go never shift the others.

use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};
use bson::doc;
use orgs_model::{
    Error, Result, UserId,
    document::{CursorKey, Paged},
    text,
};
use orgs_store::{Query, boxed};

use crate::{Tenants, visible_list::VisibleList};

/// The most entries that a plain (unpaged) list may have. A longer one is refused, and never cut short.
pub const MAX_PLAIN_LIST: u32 = 10_000;

#[derive(Clone, Debug, Default)]
pub struct PageRequest {
    pub first: Option<i32>,
    pub after: Option<String>,
}

#[derive(Debug)]
pub struct Page<T> {
    /// The items, as `(cursor, item)` pairs.
    pub edges: Vec<(String, T)>,
    pub has_next: bool,
    pub has_previous: bool,
    pub total: Total,
}

/// The size of a whole list, or the means to count it. Nothing is counted until [`Tenants::total`] is called.
#[derive(Clone, Debug)]
pub struct Total(Count);

#[derive(Clone, Debug)]
enum Count {
    Known(u64),
    Matching(&'static str, Box<Query>),
    /// Counts this user's memberships in organizations that exist.
    MembershipsOf(UserId),
    Listed(Box<VisibleList>),
    OneMore(Box<Total>),
}

pub fn page_size(field: &'static str, given: Option<i32>) -> Result<u32> {
    text::bounded(field, given, 50, 0, 500)
}

pub fn encode_cursor(kind: &str, key: &str) -> String {
    URL_SAFE_NO_PAD.encode(format!("{kind}:{key}"))
}

pub fn decode_cursor<K>(kind: &str, cursor: &str, parse: impl FnOnce(&str) -> Option<K>) -> Result<K> {
    let text = URL_SAFE_NO_PAD.decode(cursor).ok().and_then(|bytes| String::from_utf8(bytes).ok());
    text.and_then(|text| parse(text.strip_prefix(kind)?.strip_prefix(':')?))
        .ok_or_else(|| Error::bad_input("after", "after is not a cursor of this list. Pass one that it returned."))
}

impl PageRequest {
    pub(crate) fn cursor(&self) -> Option<&str> {
        text::given(self.after.as_deref())
    }

    /// Decodes the `after` cursor into the key of the previous page's last item.
    pub(crate) fn key<T: Paged>(&self) -> Result<Option<T::Key>> {
        self.cursor().map(|cursor| decode_cursor(T::COLLECTION, cursor, |key| key.parse().ok())).transpose()
    }

    /// Narrows the query of a whole list to this page, plus one item that shows whether there is a next page.
    pub(crate) fn query<T: Paged>(&self, whole: Query) -> Result<Query> {
        let order = if T::NEWEST_FIRST { -1 } else { 1 };
        let mut query = whole.sort(doc! { T::KEY: order }).limit(page_size("first", self.first)? + 1);
        if let Some(key) = self.key::<T>()? {
            let beyond = if T::NEWEST_FIRST {
                doc! { "$lt": key.into() }
            } else {
                key.later()
            };
            query.filter = doc! { "$and": [query.filter, { T::KEY: beyond }] };
        }
        Ok(query)
    }
}

impl<T: Paged> Page<T> {
    /// Builds a page from `items`, which [`PageRequest::query`] found. `whole` is the query of the whole list.
    pub(crate) fn of(items: Vec<T>, whole: Query, request: &PageRequest) -> Result<Self> {
        let size = page_size("first", request.first)? as usize;
        let with_cursor = |item: T| (encode_cursor(T::COLLECTION, &item.key().to_string()), item);
        Ok(Self {
            has_next: items.len() > size,
            has_previous: request.cursor().is_some(),
            edges: items.into_iter().take(size).map(with_cursor).collect(),
            total: Total(Count::Matching(T::COLLECTION, Box::new(whole))),
        })
    }

    /// Builds a page from a whole list that is short enough to hold in memory.
    pub fn of_list(mut items: Vec<T>, request: &PageRequest) -> Result<Self> {
        let (total, after) = (Total(Count::Known(items.len() as u64)), request.key::<T>()?);
        items.retain(|item| after.as_ref().is_none_or(|after| order::<T>(&item.key(), after).is_gt()));
        items.sort_by(|a, b| order::<T>(&a.key(), &b.key()));
        Ok(Self { total, ..Self::of(items, Query::default(), request)? })
    }

    /// The page as it would be if the list had this item too.
    pub fn including(mut self, item: T, request: &PageRequest) -> Result<Self> {
        let (had_next, total) = (self.has_next, Total(Count::OneMore(Box::new(self.total.clone()))));
        self.edges.push((String::new(), item));
        let page = Self::of_list(self.into_items(), request)?;
        Ok(Self { has_next: had_next || page.has_next, total, ..page })
    }
}

fn order<T: Paged>(a: &T::Key, b: &T::Key) -> std::cmp::Ordering {
    if T::NEWEST_FIRST { b.cmp(a) } else { a.cmp(b) }
}

impl<T> Page<T> {
    pub fn empty() -> Self {
        Self { edges: Vec::new(), has_next: false, has_previous: false, total: Total(Count::Known(0)) }
    }

    pub fn map<U>(self, mut convert: impl FnMut(T) -> U) -> Page<U> {
        self.filter_map(|item| Some(convert(item)))
    }

    pub fn filter_map<U>(self, mut convert: impl FnMut(T) -> Option<U>) -> Page<U> {
        let edges = self.edges.into_iter().filter_map(|(cursor, item)| Some((cursor, convert(item)?))).collect();
        Page { edges, has_next: self.has_next, has_previous: self.has_previous, total: self.total }
    }

    pub fn into_items(self) -> Vec<T> {
        self.edges.into_iter().map(|(_, item)| item).collect()
    }

    /// Makes the total count a user's memberships, leaving out organizations that are deleted or that an import has not
    /// finished.
    pub(crate) fn of_memberships(self, user: UserId) -> Self {
        Self { total: Total(Count::MembershipsOf(user)), ..self }
    }

    /// Sets the total from a stored counter, if there is one, which saves a count query.
    pub fn with_total(self, total: Option<i64>) -> Self {
        let known = total.and_then(|total| total.try_into().ok()).map(|total| Total(Count::Known(total)));
        Self { total: known.unwrap_or(self.total), ..self }
    }
}

impl From<VisibleList> for Total {
    fn from(list: VisibleList) -> Self {
        Self(Count::Listed(Box::new(list)))
    }
}

impl Tenants {
    #[boxed]
    pub async fn total(&self, total: &Total) -> Result<u64> {
        match &total.0 {
            Count::Known(count) => Ok(*count),
            Count::Matching(collection, query) => self.database().count_list(collection, Query::clone(query)).await,
            Count::MembershipsOf(user) => self.count_memberships(user).await,
            Count::OneMore(rest) => Ok(self.total(rest).await? + 1),
            Count::Listed(list) => self.count_listed(list).await,
        }
    }
}

/// Returns the items, or refuses if there are more than [`MAX_PLAIN_LIST`]. Read them with a limit of one more than that.
pub fn whole_list<T>(items: Vec<T>, advice: &str) -> Result<Vec<T>> {
    if items.len() > MAX_PLAIN_LIST as usize { Err(too_long(advice)) } else { Ok(items) }
}

pub fn too_long(advice: &str) -> Error {
    Error::limit(MAX_PLAIN_LIST, format!("This list has more than {MAX_PLAIN_LIST} entries. {advice}"))
}
