use futures_util::FutureExt;
use orgs_model::{
    Caller, Error, OrgId, Reason, Result,
    audit::{ExportFormat, csv_rows},
    organization::AuditHead,
    text,
};
use orgs_tenant::{DATABASE_UNAVAILABLE, boxed, decode_cursor, encode_cursor};

use super::queries::{EVENTS_AT_A_TIME, Log};
use crate::Orgs;

const CURSOR: &str = "export";
/// The line that a JSONL export has in place of a damaged or missing event, so that verifying the file fails at the
/// same place as verifying the stored log.
const DAMAGE: &str = r#"{"damaged":"The stored log has no valid event here."}"#;

#[derive(Debug)]
pub struct ExportPage {
    pub content: String,
    pub next_cursor: Option<String>,
}

impl Orgs {
    /// Returns one page of an audit log export. The first page fixes the head at which the export stops, so an export
    /// ends however fast the log grows.
    #[boxed]
    pub async fn export_audit_log(
        &self,
        caller: &Caller,
        org: OrgId,
        format: ExportFormat,
        after: Option<&str>,
    ) -> Result<ExportPage> {
        let Some(cursor) = text::given(after) else {
            return self.read_whole_log(caller, org, |log| page(log, format, 0).boxed()).await;
        };
        let mut log = self.whole_log(caller, org).await?;
        let (done, head) = decode_cursor(CURSOR, cursor, |text| position(org, text))?;
        // The first page came from another primary, and this one cannot vouch for all of its events.
        if head.sequence > log.head.sequence {
            return Err(DATABASE_UNAVAILABLE);
        }
        log.head = head;
        let page = page(&log, format, done).await?;
        if log.is_overtaken().await? {
            let message = "An erasure has edited the log since this export began. Start again from the first page.";
            return Err(Error::conflict(Reason::ExportOvertaken, message));
        }
        Ok(page)
    }
}

/// Builds the export page that follows the event with sequence number `done`.
async fn page(log: &Log, format: ExportFormat, done: i64) -> Result<ExportPage> {
    let org = log.scope.org();
    let events = log.events_after(done).await?;
    let last = events.iter().flatten().next_back();
    let next_cursor = last
        .filter(|last| events.len() == EVENTS_AT_A_TIME as usize && last.sequence < log.head.sequence)
        .map(|last| {
            let hash = log.head.hash.as_deref().unwrap_or_default();
            encode_cursor(CURSOR, &format!("{org}:{}:{}:{hash}", last.sequence, log.head.sequence))
        });
    let content = match format {
        ExportFormat::Csv => csv_rows(events.iter().flatten(), done == 0)?,
        ExportFormat::Jsonl => {
            let ends_early = next_cursor.is_none() && last.map(|last| &last.hash) != log.head.hash.as_ref();
            let lines = events.iter().map(Option::as_ref).chain(ends_early.then_some(None));
            lines.map(|event| event.map_or_else(|| DAMAGE.to_owned(), |event| event.line()) + "\n").collect()
        }
    };
    Ok(ExportPage { content, next_cursor })
}

fn position(org: OrgId, text: &str) -> Option<(i64, AuditHead)> {
    let (done, head) = text.strip_prefix(&format!("{org}:"))?.split_once(':')?;
    let (sequence, hash) = head.split_once(':')?;
    Some((done.parse().ok()?, AuditHead { sequence: sequence.parse().ok()?, hash: Some(hash.to_owned()) }))
}
