//! Federation's `_entities` field, which follows the same access rules as any query. An entity that the caller may not see
//! is null, and one bad representation does not fail the others.

use std::{borrow::Cow, sync::Arc};

use async_graphql::{
    Any, ContainerType, Context, ContextSelectionSet, ID, Object, ObjectType, OutputType, Positioned, ServerResult,
    Value,
    parser::types::Field,
    registry::{MetaField, MetaType, Registry},
};
use async_graphql_value::Value as Argument;
use futures_util::FutureExt;
use orgs_core::{Error, InvitationId, MaletId, MembershipId, OrgId, Result, TeamId};

use super::{
    Query,
    invitation::Invitation,
    list::{charge, resolve_each},
    malet::Malet,
    membership::Membership,
    organization::Organization,
    service::Service,
    team::Team,
};
use crate::{
    pipeline::{ENTITIES, SERVICE},
    request_state::request_context,
};

#[derive(Default)]
pub(super) struct Entities;

#[Object]
impl Entities {
    #[graphql(entity)]
    async fn malet_by_key(&self, ctx: &Context<'_>, #[graphql(key)] id: ID, org_id: Option<String>) -> Result<Malet> {
        let mut one = Box::pin(Malet::all(ctx, vec![(MaletId::exact("id", &id)?, org_id.as_deref())])).await?;
        one.pop().ok_or_else(|| Error::internal("a Malet was lost"))?
    }

    #[graphql(entity)]
    async fn organization_by_key(&self, ctx: &Context<'_>, id: ID) -> Result<Option<Organization>> {
        let (orgs, caller) = request_context(ctx)?;
        Ok(Box::pin(orgs.organization(caller, OrgId::named(&id))).await?.map(Organization::from))
    }

    #[graphql(entity)]
    async fn membership_by_key(&self, ctx: &Context<'_>, id: ID) -> Result<Option<Membership>> {
        let (orgs, caller) = request_context(ctx)?;
        Ok(Box::pin(orgs.membership(caller, MembershipId::named(&id))).await?.map(Membership))
    }

    #[graphql(entity)]
    async fn invitation_by_key(&self, ctx: &Context<'_>, id: ID) -> Result<Option<Invitation>> {
        let (orgs, caller) = request_context(ctx)?;
        Ok(Box::pin(orgs.invitation(caller, InvitationId::named(&id))).await?.map(Arc::unwrap_or_clone).map(Invitation))
    }

    #[graphql(entity)]
    async fn team_by_key(&self, ctx: &Context<'_>, id: ID) -> Result<Option<Team>> {
        let (orgs, caller) = request_context(ctx)?;
        Ok(Box::pin(orgs.team(caller, TeamId::named(&id))).await?.map(Team))
    }
}

/// The query root: [`Query`], plus the two fields that `pipeline` renames `_entities` and `_service` to.
#[derive(Default)]
pub(crate) struct Root(Query);

impl ObjectType for Root {}

impl OutputType for Root {
    fn type_name() -> Cow<'static, str> {
        Query::type_name()
    }

    fn create_type_info(registry: &mut Registry) -> String {
        let name = Query::create_type_info(registry);
        // Tracing looks each field up. Introspection and the SDL leave out a name that begins with `__`.
        if let Some(MetaType::Object { fields, .. }) = registry.types.get_mut(&*Query::type_name()) {
            fields.insert(ENTITIES.into(), MetaField::new(ENTITIES, "[_Entity]!"));
            fields.insert(SERVICE.into(), MetaField::new(SERVICE, "_Service!"));
        }
        name
    }

    async fn resolve(&self, ctx: &ContextSelectionSet<'_>, field: &Positioned<Field>) -> ServerResult<Value> {
        self.0.resolve(ctx, field).await
    }
}

impl ContainerType for Root {
    async fn resolve_field(&self, ctx: &Context<'_>) -> ServerResult<Option<Value>> {
        if ctx.item.node.name.node == SERVICE {
            return Box::pin(Service.resolve(&ctx.with_selection_set(&ctx.item.node.selection_set), ctx.item))
                .await
                .map(Some);
        }
        if ctx.item.node.name.node != ENTITIES {
            return self.0.resolve_field(ctx).await.or_else(|error| null_with_error(ctx, error));
        }
        let representations = representations(ctx)?;
        charge(ctx, ctx.item, representations.len())?;
        Ok(Some(Box::pin(entities(ctx, &representations)).await?))
    }
}

/// Records the error and returns null if the query field is nullable. On a bad argument, async-graphql would propagate the
/// error past a nullable field.
fn null_with_error(ctx: &Context<'_>, error: async_graphql::ServerError) -> ServerResult<Option<Value>> {
    let query = ctx.schema_env.registry.types.get(&*Query::type_name());
    let error = if error.path.is_empty() { ctx.set_error_path(error) } else { error };
    if query.and_then(|query| query.field_by_name(&ctx.item.node.name.node)).is_none_or(|field| field.ty.ends_with('!'))
    {
        return Err(error);
    }
    ctx.add_error(error);
    Ok(Some(Value::Null))
}

/// The `representations` argument. A router sends it in a variable, which is borrowed here because async-graphql would copy
/// it.
fn representations<'a>(ctx: &Context<'a>) -> ServerResult<Cow<'a, [Value]>> {
    if let Some(Argument::Variable(name)) = ctx.item.node.get_argument("representations").map(|given| &given.node)
        && let Some(Value::List(all)) = ctx.query_env.variables.get(name)
    {
        return Ok(all.into());
    }
    Ok(ctx.param_value::<Vec<Any>>("representations", None)?.1.into_iter().map(|Any(one)| one).collect())
}

async fn entities(ctx: &Context<'_>, representations: &[Value]) -> ServerResult<Value> {
    let keys: Vec<_> = representations.iter().map(malet_key).collect();
    let is_malet: Vec<_> = keys.iter().map(Option::is_some).collect();
    let malets = Malet::all(ctx, keys.into_iter().flatten().collect()).await;
    let mut next = malets.as_ref().map(|all| all.iter());
    let entities = representations.iter().zip(is_malet).enumerate().map(|(index, (key, is_malet))| {
        let read = match &mut next {
            _ if !is_malet => None,
            Ok(all) => all.next().map(Result::as_ref),
            Err(error) => Some(Err(*error)),
        };
        entity(ctx, index, key, read).map(Ok)
    });
    resolve_each(entities).await
}

/// Reads a Malet's id and `orgId` from a representation in the form that routers send. Returns `None` for any other
/// representation, which is left to async-graphql.
fn malet_key(representation: &Value) -> Option<(MaletId, Option<&str>)> {
    let Value::Object(fields) = representation else { return None };
    let (Value::String(kind), Value::String(id)) = (fields.get("__typename")?, fields.get("id")?) else { return None };
    let said = match fields.get("orgId") {
        Some(Value::String(org)) => Some(org.as_str()),
        None | Some(Value::Null) => None,
        Some(_) => return None,
    };
    Some((MaletId::exact("id", id).ok().filter(|_| kind == "Malet")?, said))
}

async fn entity(
    ctx: &Context<'_>,
    index: usize,
    representation: &Value,
    read: Option<Result<&Malet, &Error>>,
) -> Value {
    let ctx = ctx.with_index(index);
    let found = match read {
        Some(Ok(malet)) => {
            malet.resolve(&ctx.with_selection_set(&ctx.item.node.selection_set), ctx.item).await.map(Some)
        }
        Some(Err(error)) => Err(async_graphql::Error::from(error.clone()).into_server_error(ctx.item.pos)),
        None => Box::pin(Entities.find_entity(&ctx, representation)).await,
    };
    let error = match found {
        Ok(Some(entity)) => return entity,
        Err(error) if error.source.is_some() => error,
        _ => {
            let message = "A representation needs the __typename of an entity of this subgraph, and its id.";
            async_graphql::Error::from(Error::bad_input("representations", message)).into_server_error(ctx.item.pos)
        }
    };
    ctx.add_error(if error.path.is_empty() { ctx.set_error_path(error) } else { error });
    Value::Null
}
