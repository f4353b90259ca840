use apollo_compiler::{
    ExecutableDocument, Schema,
    parser::{LineColumn, Parser},
    validation::{DiagnosticList, Valid},
};
use async_graphql::Pos;
use orgs_core::Error;

use super::{
    measure,
    spelling::{self, Misspelt},
};
use crate::{Response, limits::DEPTH, response::ClientError};

/// The parser's recursion limit. It is above what any query within the limits needs, and far below what the stack can take.
const PARSER_DEPTH: usize = 160;
const REPORTED: usize = 10;

/// Parses and validates a query. Returns the document, and how many fields it has with fragments expanded. The document is
/// measured first, so that an oversized one is never validated.
pub(super) fn document(schema: &Valid<Schema>, query: &str) -> Result<(Valid<ExecutableDocument>, usize), Response> {
    let mut parser = Parser::new().recursion_limit(PARSER_DEPTH);
    let parsed = parser.parse_ast(query, "query");
    if parser.recursion_reached() > PARSER_DEPTH {
        return Err(DEPTH.exceeded().into());
    }
    let parsed = parsed.map_err(|invalid| refusal(&invalid.errors))?;
    let fields = measure::document(&parsed)?;
    let valid = parsed.to_executable_validate(schema).map_err(|invalid| match spelling::check(schema, &parsed) {
        Ok(()) => refusal(&invalid.errors),
        Err(Misspelt { problem, at }) => {
            let at = at.and_then(|span| span.line_column(&parsed.sources));
            Response::refused_for(vec![error(&problem, at.as_slice())])
        }
    })?;
    Ok((valid, fields))
}

fn refusal(diagnostics: &DiagnosticList) -> Response {
    let found = diagnostics.iter().take(REPORTED).map(|diagnostic| diagnostic.to_json());
    Response::refused_for(found.map(|found| error(&found.message, &found.locations)).collect())
}

fn error(problem: &str, locations: &[LineColumn]) -> ClientError {
    let end = if problem.ends_with('?') { "" } else { "." };
    let mut error = ClientError::new(&Error::bad_input("query", format!("The query is not valid: {problem}{end}")), "");
    error.locations = locations.iter().map(|at| Pos { line: at.line, column: at.column }).collect();
    error
}
