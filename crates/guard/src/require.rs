use async_graphql::{Context, Error, ErrorExtensions, Guard, Result, Value};

use crate::{Authorizer, AuthorizerError, Identity, Permission};

/// A field guard that admits callers who hold the permission in the organization that the field acts on. That organization
/// is taken from the `orgId` argument, else `input.orgId`, else the `x-org-id` header. The guard refuses if the
/// Organizations service does not answer.
///
/// A guard's error nulls the field's parent, even if the field is nullable. To null only the field, call
/// [`RequirePermission::organization`] in the resolver instead.
#[derive(Clone, Copy, Debug)]
pub struct RequirePermission(pub Permission);

/// Like [`RequirePermission`], for any permission of the platform's catalog:
/// `#[graphql(guard = r#"RequireNamedPermission("MANAGE_APPOINTMENTS")"#)]`.
#[derive(Clone, Copy, Debug)]
pub struct RequireNamedPermission<'a>(pub &'a str);

impl RequirePermission {
    /// Checks the permission, and returns the id of the organization that was checked. The resolver should act on that id.
    pub async fn organization(self, ctx: &Context<'_>) -> Result<String> {
        RequireNamedPermission(&self.0.to_string()).organization(ctx).await
    }
}

impl RequireNamedPermission<'_> {
    /// Checks the permission, and returns the id of the organization that was checked. The resolver should act on that id.
    pub async fn organization(self, ctx: &Context<'_>) -> Result<String> {
        let (Some(authorizer), Some(identity)) = (ctx.data_opt::<Authorizer>(), ctx.data_opt::<Identity>()) else {
            return Err(coded("INTERNAL_SERVER_ERROR", "The permission guard needs an Authorizer and an Identity."));
        };
        let user_id = identity.user_id.as_deref().ok_or_else(|| coded("UNAUTHENTICATED", "Sign in to do this."))?;
        let org_id = org_argument(ctx)?
            .or_else(|| identity.org_id.clone())
            .ok_or_else(|| bad_org_id("Name an organization, with orgId or the x-org-id header."))?;

        match authorizer.allows_named(user_id, &org_id, self.0, None).await {
            Ok(true) => Ok(org_id),
            Ok(false) => Err(coded("FORBIDDEN", "Insufficient permissions")
                .extend_with(|_, extensions| extensions.set("permission", self.0))),
            Err(AuthorizerError::UnknownPermission(name)) => {
                Err(coded("INTERNAL_SERVER_ERROR", &format!("This field needs {name}, which the catalog lacks.")))
            }
            Err(cause) => Err(Error {
                source: Some(std::sync::Arc::new(cause)),
                ..coded("UNAVAILABLE", "Permissions cannot be checked right now. Try again.")
            }),
        }
    }
}

impl Guard for RequirePermission {
    async fn check(&self, ctx: &Context<'_>) -> Result<()> {
        self.organization(ctx).await.map(drop)
    }
}

impl Guard for RequireNamedPermission<'_> {
    async fn check(&self, ctx: &Context<'_>) -> Result<()> {
        self.organization(ctx).await.map(drop)
    }
}

fn org_argument(ctx: &Context<'_>) -> Result<Option<String>> {
    let arguments = ctx.field().arguments().map_err(|error| bad_org_id(&error.message))?;
    let argument = |wanted: &str| arguments.iter().find(|(name, _)| name == wanted).map(|(_, value)| value);
    let nested = match argument("input") {
        Some(Value::Object(input)) => input.get("orgId"),
        _ => None,
    };
    match (id_text(argument("orgId"))?, id_text(nested)?) {
        // The resolver might act on either, so checking one of them would not be enough.
        (Some(outer), Some(inner)) if outer != inner => Err(bad_org_id("orgId and input.orgId differ. Give one.")),
        (outer, inner) => Ok(outer.or(inner)),
    }
}

fn id_text(value: Option<&Value>) -> Result<Option<String>> {
    match value {
        None | Some(Value::Null) => Ok(None),
        Some(Value::String(id)) => Ok(Some(id.clone())),
        Some(Value::Number(id)) => Ok(Some(id.to_string())),
        Some(_) => Err(bad_org_id("orgId must be an id.")),
    }
}

fn bad_org_id(message: &str) -> Error {
    coded("BAD_USER_INPUT", message).extend_with(|_, extensions| extensions.set("field", "orgId"))
}

fn coded(code: &str, message: &str) -> Error {
    Error::new(message).extend_with(|_, extensions| extensions.set("code", code))
}
