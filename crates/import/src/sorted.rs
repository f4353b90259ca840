//! Sorts key-value pairs on disk, so that memory use does not grow with their number. The temporary files have no
//! names, and disappear when the process exits.

use std::{borrow::Cow, convert::Infallible, fs::File, io::BufWriter};

use anyhow::{Context, Result};
use grenad::{MergeFunction, MergerIter, Reader, ReaderCursor, Writer};

const MEMORY: usize = 12 * 1024 * 1024;
const MOST_FILES: usize = 200;
const NO_ROOM: &str = "cannot use the temporary folder (TMPDIR), which needs about twice the export's size";

/// A merge function that never has anything to merge. No key is added twice, because each ends in its row's origin.
struct Unique;

impl MergeFunction for Unique {
    type Error = Infallible;

    fn merge<'a>(&self, _: &[u8], values: &[Cow<'a, [u8]>]) -> Result<Cow<'a, [u8]>, Infallible> {
        Ok(values.first().cloned().unwrap_or_default())
    }
}

pub(crate) struct Sorter(grenad::Sorter<Unique>);

/// Iterates once over the entries, in key order.
pub(crate) struct InOrder(MergerIter<File, Unique>);

/// Sorted entries on disk that can be looked up by a key prefix.
pub(crate) struct Table(ReaderCursor<File>);

impl Default for Sorter {
    fn default() -> Self {
        let mut builder = grenad::Sorter::builder(Unique);
        builder.dump_threshold(MEMORY).allow_realloc(false).max_nb_chunks(MOST_FILES);
        Self(builder.build())
    }
}

impl Sorter {
    pub(crate) fn add(&mut self, key: &[u8], value: &[u8]) -> Result<()> {
        self.0.insert(key, value).context(NO_ROOM)
    }

    pub(crate) fn in_order(self) -> Result<InOrder> {
        self.0.into_stream_merger_iter().map(InOrder).context(NO_ROOM)
    }

    pub(crate) fn into_table(self) -> Result<Table> {
        let file = BufWriter::new(tempfile::tempfile().context(NO_ROOM)?);
        let mut writer = Writer::builder().index_levels(2).block_size(2048).build(file);
        self.0.write_into_stream_writer(&mut writer).context(NO_ROOM)?;
        let file = writer.into_inner().context(NO_ROOM)?.into_inner().context(NO_ROOM)?;
        Ok(Table(Reader::new(file)?.into_cursor()?))
    }
}

impl InOrder {
    pub(crate) fn next(&mut self) -> Result<Option<(&[u8], &[u8])>> {
        self.0.next().context(NO_ROOM)
    }
}

impl Table {
    /// The values of the keys that begin with `start`.
    pub(crate) fn values(&mut self, start: &[u8]) -> Result<Vec<Vec<u8>>> {
        let (mut values, mut entry) = (Vec::new(), self.0.move_on_key_greater_than_or_equal_to(start)?);
        while let Some((_, value)) = entry.filter(|(key, _)| key.starts_with(start)) {
            values.push(value.to_vec());
            entry = self.0.move_on_next()?;
        }
        Ok(values)
    }
}
