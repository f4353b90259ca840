//! `_service`, from which a gateway composes.

use std::sync::OnceLock;

use async_graphql::{Context, Object};
use orgs_core::{Error, Result};

use super::{sdl, text::Text};
use crate::request_state::request_context;

/// In the schema's data: its SDL, once a gateway has asked for it.
#[derive(Default)]
pub(super) struct Printed(OnceLock<String>);

/// async-graphql registers a type of this name, so this one only resolves.
pub(super) struct Service;

#[Object(name = "_Service")]
impl Service {
    async fn sdl<'a>(&self, ctx: &Context<'a>) -> Result<Text<&'a str>> {
        let Printed(printed) = ctx.data_opt().ok_or_else(|| Error::internal("the schema has no place for its SDL"))?;
        let catalog = request_context(ctx)?.0.catalog();
        Ok(Text(printed.get_or_init(|| sdl(catalog))))
    }
}
