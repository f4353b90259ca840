//! Gathers the facts about a request for the log and the metrics, from wherever in the code they become known.
//!
//! The server runs each request within [`gather`]. Outside it, as in background work, the other functions note nothing.

use std::{cell::RefCell, sync::Arc};

use orgs_model::{Error, OrgId};

tokio::task_local! {
    static REPORT: RefCell<Report>;
}

#[derive(Debug, Default)]
pub struct Report {
    /// The first organization that the request worked in.
    pub org: Option<OrgId>,
    /// The name of the request's GraphQL operation.
    pub operation: Option<String>,
    /// The name of the service whose token the request showed.
    pub service: Option<Arc<str>>,
    /// The code of an error that the client was given: the code of `failure` if that is set, and otherwise of the first
    /// error.
    pub code: Option<&'static str>,
    /// The first error that was a failure, as opposed to a refusal by the rules.
    pub failure: Option<Error>,
    only_reads: bool,
}

pub async fn gather<T>(request: impl Future<Output = T>) -> (T, Report) {
    REPORT.scope(RefCell::default(), async { (request.await, REPORT.with(RefCell::take)) }).await
}

fn note<T>(edit: impl FnOnce(&mut Report) -> T) -> Option<T> {
    REPORT.try_with(|report| edit(&mut report.borrow_mut())).ok()
}

pub fn organization(org: OrgId) {
    note(|report| report.org = report.org.or(Some(org)));
}

pub fn operation(name: String) {
    note(|report| report.operation = Some(name));
}

pub fn service(name: Arc<str>) {
    note(|report| report.service = Some(name));
}

/// Notes that the request only reads, so that no error message tells the client that a change may have been made.
pub fn only_reads() {
    note(|report| report.only_reads = true);
}

/// Notes the code of a refusal for which there is no [`Error`] value.
pub fn code(code: &'static str) {
    note(|report| report.code = report.code.or(Some(code)));
}

/// Notes an error that the client is about to be given, and returns its message as worded for this request.
pub fn error(error: &Error) -> String {
    code(error.code());
    let only_reads = note(|report| {
        if report.failure.is_none() && !error.is_refusal() {
            (report.code, report.failure) = (Some(error.code()), Some(error.clone()));
        }
        report.only_reads
    });
    if only_reads == Some(true) { error.to_string() } else { error.message_after_change() }
}
