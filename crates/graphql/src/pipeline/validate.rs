use apollo_compiler::{
    ExecutableDocument, Schema,
    parser::Parser,
    validation::{DiagnosticList, Valid},
};
use async_graphql::Pos;
use orgs_core::Error;

use super::measure;
use crate::{Response, limits::DEPTH, response::ClientError};

/// Above what any query within the limits needs, and far below what the stack can take.
const PARSER_DEPTH: usize = 160;
const REPORTED: usize = 10;

/// Gives a valid document, and how many fields it has with fragments expanded. It is measured first, so that validation
/// never meets an oversized one.
pub(super) fn document(schema: &Valid<Schema>, query: &str) -> Result<(Valid<ExecutableDocument>, usize), Response> {
    let mut parser = Parser::new().recursion_limit(PARSER_DEPTH);
    let parsed = parser.parse_ast(query, "query");
    if parser.recursion_reached() > PARSER_DEPTH {
        return Err(DEPTH.exceeded().into());
    }
    let parsed = parsed.map_err(|invalid| refusal(&invalid.errors))?;
    let fields = measure::document(&parsed)?;
    Ok((parsed.to_executable_validate(schema).map_err(|invalid| refusal(&invalid.errors))?, fields))
}

fn refusal(diagnostics: &DiagnosticList) -> Response {
    let errors = diagnostics.iter().take(REPORTED).map(|diagnostic| {
        let found = diagnostic.to_json();
        let mut error =
            ClientError::new(&Error::bad_input("query", format!("The query is not valid: {}.", found.message)), "");
        error.locations = found.locations.iter().map(|at| Pos { line: at.line, column: at.column }).collect();
        error
    });
    Response::refused_for(errors.collect())
}
