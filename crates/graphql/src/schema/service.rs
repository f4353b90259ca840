//! Federation's `_service` field, from which a gateway gets the SDL to compose.

use std::sync::OnceLock;

use async_graphql::{Context, Object};
use orgs_core::{Error, Result};

use super::{sdl, text::Text};
use crate::request_state::request_context;

/// Caches the SDL in the schema's data, from the first time that a gateway asks for it.
#[derive(Default)]
pub(super) struct Printed(OnceLock<String>);

/// Resolves `_Service`. This type is never registered, because async-graphql registers its own of that name.
pub(super) struct Service;

#[Object(name = "_Service")]
impl Service {
    async fn sdl<'a>(&self, ctx: &Context<'a>) -> Result<Text<&'a str>> {
        let Printed(printed) = ctx.data_opt().ok_or_else(|| Error::internal("the schema has no place for its SDL"))?;
        let catalog = request_context(ctx)?.0.catalog();
        Ok(Text(printed.get_or_init(|| sdl(catalog))))
    }
}
