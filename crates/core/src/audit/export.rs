use super::{
    csv,
    queries::{Head, STRETCH},
};
use crate::{
    Caller, Error, OrgId, Orgs, Result,
    enumeration::enumeration,
    page::{decode_cursor, encode_cursor},
    store::DATABASE,
};

const CURSOR: &str = "export";
/// Stands where the stored log fails, so that the file fails at the same place.
const DAMAGE: &str = r#"{"damaged":"The stored log has no valid event here."}"#;

enumeration! {
    /// The form of an exported audit log.
    #[graphql(name = "AuditExportFormat")]
    pub enum ExportFormat {
        /// One JSON object a line, with all that is needed to verify the chain.
        Jsonl,
        /// For spreadsheets: UTF-8 with a byte-order mark, and no cell that is a formula.
        Csv,
    }
}

#[derive(Debug)]
pub struct ExportPage {
    pub content: String,
    pub next_cursor: Option<String>,
}

impl Orgs {
    /// The first page fixes the head, so an export ends however fast the log grows.
    pub async fn export_audit_log(
        &self,
        caller: &Caller,
        org: OrgId,
        format: ExportFormat,
        after: Option<&str>,
    ) -> Result<ExportPage> {
        let (mut log, mut done) = (self.whole_log(caller, org).await?, 0);
        if let Some(cursor) = after {
            let durable = log.head.sequence;
            (done, log.head) = decode_cursor(CURSOR, cursor, |text| position(org, text))?;
            // The first page came from another primary, and this one cannot vouch for all of its events.
            if log.head.sequence > durable {
                return Err(Error::Unavailable(DATABASE));
            }
        }
        let events = log.stretch(done).await?;
        let last = events.iter().flatten().next_back();
        let next_cursor =
            last.filter(|last| events.len() == STRETCH as usize && last.sequence < log.head.sequence).map(|last| {
                let hash = log.head.hash.as_deref().unwrap_or_default();
                encode_cursor(CURSOR, &format!("{org}:{}:{}:{hash}", last.sequence, log.head.sequence))
            });
        let content = match format {
            ExportFormat::Csv => csv::rows(events.iter().flatten(), after.is_none())?,
            ExportFormat::Jsonl => {
                let ends_early = next_cursor.is_none() && last.map(|last| &last.hash) != log.head.hash.as_ref();
                let lines = events.iter().map(Option::as_ref).chain(ends_early.then_some(None));
                lines.map(|event| event.map_or_else(|| DAMAGE.to_owned(), |event| event.line()) + "\n").collect()
            }
        };
        Ok(ExportPage { content, next_cursor })
    }
}

fn position(org: OrgId, text: &str) -> Option<(i64, Head)> {
    let (done, head) = text.strip_prefix(&format!("{org}:"))?.split_once(':')?;
    let (sequence, hash) = head.split_once(':')?;
    Some((done.parse().ok()?, Head { sequence: sequence.parse().ok()?, hash: Some(hash.to_owned()) }))
}
