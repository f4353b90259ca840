use orgs_model::{
    Caller, OrgId, Result,
    audit::{ExportFormat, csv_rows},
    organization::AuditHead,
    text,
};
use orgs_tenant::{DATABASE_UNAVAILABLE, boxed, decode_cursor, encode_cursor};

use super::queries::EVENTS_AT_A_TIME;
use crate::Orgs;

const CURSOR: &str = "export";
/// Stands where the stored log fails, so that the file fails at the same place.
const DAMAGE: &str = r#"{"damaged":"The stored log has no valid event here."}"#;

#[derive(Debug)]
pub struct ExportPage {
    pub content: String,
    pub next_cursor: Option<String>,
}

impl Orgs {
    /// The first page fixes the head, so an export ends however fast the log grows.
    #[boxed]
    pub async fn export_audit_log(
        &self,
        caller: &Caller,
        org: OrgId,
        format: ExportFormat,
        after: Option<&str>,
    ) -> Result<ExportPage> {
        let after = text::given(after);
        let (mut log, mut done) = (self.whole_log(caller, org).await?, 0);
        if let Some(cursor) = after {
            let durable = log.head.sequence;
            (done, log.head) = decode_cursor(CURSOR, cursor, |text| position(org, text))?;
            // The first page came from another primary, and this one cannot vouch for all of its events.
            if log.head.sequence > durable {
                return Err(DATABASE_UNAVAILABLE);
            }
        }
        let events = log.events_after(done).await?;
        let last = events.iter().flatten().next_back();
        let next_cursor = last
            .filter(|last| events.len() == EVENTS_AT_A_TIME as usize && last.sequence < log.head.sequence)
            .map(|last| {
                let hash = log.head.hash.as_deref().unwrap_or_default();
                encode_cursor(CURSOR, &format!("{org}:{}:{}:{hash}", last.sequence, log.head.sequence))
            });
        let content = match format {
            ExportFormat::Csv => csv_rows(events.iter().flatten(), after.is_none())?,
            ExportFormat::Jsonl => {
                let ends_early = next_cursor.is_none() && last.map(|last| &last.hash) != log.head.hash.as_ref();
                let lines = events.iter().map(Option::as_ref).chain(ends_early.then_some(None));
                lines.map(|event| event.map_or_else(|| DAMAGE.to_owned(), |event| event.line()) + "\n").collect()
            }
        };
        Ok(ExportPage { content, next_cursor })
    }
}

fn position(org: OrgId, text: &str) -> Option<(i64, AuditHead)> {
    let (done, head) = text.strip_prefix(&format!("{org}:"))?.split_once(':')?;
    let (sequence, hash) = head.split_once(':')?;
    Some((done.parse().ok()?, AuditHead { sequence: sequence.parse().ok()?, hash: Some(hash.to_owned()) }))
}
