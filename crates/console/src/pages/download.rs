//! The audit log as a file, sent a page at a time so that its size does not matter.

use axum::{
    body::Body,
    http::header::{CONTENT_DISPOSITION, CONTENT_TYPE},
    response::{IntoResponse, Response},
};
use futures_util::{StreamExt, TryStreamExt, stream};
use orgs_core::{Error, Result, audit::ExportFormat};

use crate::org_request::OrgRequest;

pub(super) async fn show(request: &OrgRequest) -> Result<Response> {
    let (orgs, caller, org) = (request.orgs.clone(), request.caller.clone(), request.org.id);
    let format = request.query.choice("format")?.unwrap_or(ExportFormat::Jsonl);
    // The first page is read before the answer begins, so that a refusal can still be a page.
    let first = orgs.export_audit_log(&caller, org, format, None).await?;
    let rest = stream::try_unfold(first.next_cursor, move |cursor| {
        let (orgs, caller) = (orgs.clone(), caller.clone());
        async move {
            let Some(cursor) = cursor else { return Ok::<_, Error>(None) };
            let page = orgs.export_audit_log(&caller, org, format, Some(&cursor)).await?;
            Ok(Some((page.content, page.next_cursor)))
        }
    });
    // An error breaks the connection, so that the browser does not take a part of the log for the whole.
    let rest = rest.inspect_err(|error| tracing::warn!(cause = error.detail(), "an audit download broke off"));

    let (kind, extension) = match format {
        ExportFormat::Jsonl => ("application/jsonl", "jsonl"),
        ExportFormat::Csv => ("text/csv; charset=utf-8", "csv"),
    };
    let disposition = format!("attachment; filename=\"{}-audit.{extension}\"", request.org.slug);
    let body = Body::from_stream(stream::iter([Ok(first.content)]).chain(rest));
    Ok(([(CONTENT_TYPE, kind.to_owned()), (CONTENT_DISPOSITION, disposition)], body).into_response())
}
