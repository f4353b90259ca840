//! `members`, which reads only an outline of each unless the query asks for more.

use std::{borrow::Cow, sync::Arc};

use async_graphql::{
    Context, ContextSelectionSet, ID, Object, OutputType, Positioned, ServerResult, Value, parser::types::Field,
    registry::Registry,
};
use orgs_core::{access::OrgRole, membership::MemberOutline};

use super::{list::List, membership::Membership, scalars::DateTime, text::Text, user::User};

const IN_OUTLINE: &[&str] = &["__typename", "id", "organizationId", "userId", "user", "name", "role", "joinedAt"];

pub(super) enum MemberList {
    Whole(List<Membership>),
    Outlined(List<Outline>),
}

/// Stands in for a [`Membership`] of which only [`IN_OUTLINE`] is asked. The schema does not know of it.
pub(super) struct Outline(pub(super) Arc<MemberOutline>);

impl Outline {
    pub(super) fn is_enough(ctx: &Context<'_>) -> bool {
        ctx.field().selection_set().all(|field| IN_OUTLINE.contains(&field.name()))
    }
}

#[Object(name = "Membership")]
impl Outline {
    async fn id(&self) -> ID {
        self.0.id.into()
    }

    async fn organization_id(&self) -> String {
        self.0.organization_id.to_string()
    }

    async fn user_id(&self) -> &str {
        self.0.user_id.as_str()
    }

    async fn user(&self) -> Option<User> {
        Some((&self.0.user_id).into())
    }

    async fn name(&self) -> Option<Text<&str>> {
        self.0.name.as_deref().map(Text)
    }

    async fn role(&self) -> OrgRole {
        self.0.role
    }

    async fn joined_at(&self) -> DateTime {
        self.0.joined_at.into()
    }
}

impl OutputType for MemberList {
    fn type_name() -> Cow<'static, str> {
        <List<Membership>>::type_name()
    }

    fn create_type_info(registry: &mut Registry) -> String {
        <List<Membership>>::create_type_info(registry)
    }

    async fn resolve(&self, ctx: &ContextSelectionSet<'_>, field: &Positioned<Field>) -> ServerResult<Value> {
        match self {
            Self::Whole(members) => members.resolve(ctx, field).await,
            Self::Outlined(members) => members.resolve(ctx, field).await,
        }
    }
}
