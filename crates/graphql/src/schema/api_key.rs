use async_graphql::{Context, ID, InputObject, Object, SimpleObject};
use orgs_core::{
    ApiKeyId, Result,
    api_key::{self as model, ApiKeyStatus, NewApiKey, WithSecret},
};
use secrecy::ExposeSecret;

use super::{
    catalog::Permission,
    list::{List, ScalarList, list, scalar_list},
    scalars::DateTime,
    text::Text,
};
use crate::request_state::{load, org_context, request_context};

struct ApiKey(model::ApiKey);

/// A caller that belongs to an organization and is not a person, such as a merchant's script.
#[Object]
impl ApiKey {
    /// The key's id, which is `apikey_` and 24 hex digits. When the key is the caller, this id appears in place of a user
    /// id.
    async fn id(&self) -> ID {
        self.0.id.into()
    }

    /// The key's name, which the audit log shows for its actions.
    async fn name(&self) -> Text<&str> {
        Text(&self.0.name)
    }

    /// The last four characters of the key's secret.
    async fn hint(&self) -> &str {
        &self.0.hint
    }

    /// All the permissions that the key holds.
    async fn permissions(&self, ctx: &Context<'_>) -> Result<ScalarList<Permission>> {
        Ok(Permission::among(request_context(ctx)?.0.catalog(), &self.0.permissions))
    }

    /// The Malets that the key is limited to, or null if it is for the whole organization. A Malet that leaves the
    /// organization is removed from this list.
    async fn malet_ids(&self) -> Option<ScalarList<ID>> {
        self.0.malet_ids.as_ref().map(|ids| scalar_list(ids.iter().map(ID::from)))
    }

    /// The key's current status. Only an ACTIVE key works.
    async fn status(&self, ctx: &Context<'_>) -> Result<ApiKeyStatus> {
        Ok(self.0.status(request_context(ctx)?.0.now()))
    }

    /// The id of the key's sponsor: the user who made its secret or adopted it. If they stop being an owner or an admin, the
    /// key is paused.
    async fn sponsor_id(&self) -> &str {
        self.0.sponsor_id.as_str()
    }

    /// When the key was made.
    async fn created_at(&self) -> DateTime {
        self.0.created_at.into()
    }

    /// When the key expires, or null if it never does.
    async fn expires_at(&self) -> Option<DateTime> {
        self.0.expires_at.map(DateTime::from)
    }

    /// When one of the key's secrets was last accepted, to within about a minute.
    async fn last_used_at(&self) -> Option<DateTime> {
        self.0.last_used_at.map(DateTime::from)
    }
}

/// An API key with its new secret.
#[derive(SimpleObject)]
struct ApiKeyWithSecret {
    /// The API key that the secret belongs to.
    api_key: ApiKey,
    /// The key's secret, to be sent as `authorization: Bearer …`. It is shown only in this response, and in a retry with the
    /// same Idempotency-Key.
    secret: String,
}

impl From<WithSecret> for ApiKeyWithSecret {
    fn from(WithSecret { key, secret }: WithSecret) -> Self {
        Self { api_key: ApiKey(key), secret: secret.expose_secret().into() }
    }
}

/// The settings of a new API key. None of them can be changed later.
#[derive(InputObject)]
struct CreateApiKeyInput {
    /// The organization to create the key in. By default, the one in x-org-id.
    org_id: Option<ID>,
    /// The key's name, of 1 to 100 characters.
    name: String,
    /// The permissions that the key holds. Any from the catalog is allowed. A key without `maletIds` may also hold
    /// MANAGE_MEMBERS, MANAGE_WEBHOOKS and VIEW_AUDIT_LOGS.
    permissions: Vec<Permission>,
    /// Limits the key to 1 to 1,000 of the organization's Malets.
    malet_ids: Option<Vec<ID>>,
    /// When the key expires. By default, it never does.
    expires_at: Option<DateTime>,
}

#[derive(Default)]
pub(super) struct Queries;

#[Object(name = "ApiKeyQueries")]
impl Queries {
    /// The organization's API keys that are not revoked, oldest first. Needs MANAGE_ROLES.
    async fn api_keys(&self, ctx: &Context<'_>, org_id: Option<ID>) -> Result<List<ApiKey>> {
        let (orgs, caller, org) = org_context(ctx, org_id.as_deref())?;
        Ok(list(load(ctx, 1000, orgs.api_keys(caller, org)).await?, ApiKey))
    }
}

#[derive(Default)]
pub(super) struct Mutations;

#[Object(name = "ApiKeyMutations")]
impl Mutations {
    /// Makes an API key, with the caller as its sponsor. An organization can have 100. Needs MANAGE_ROLES.
    async fn create_api_key(&self, ctx: &Context<'_>, input: CreateApiKeyInput) -> Result<ApiKeyWithSecret> {
        let (orgs, caller, org) = org_context(ctx, input.org_id.as_deref())?;
        let key = NewApiKey {
            name: input.name,
            permissions: input.permissions.into_iter().map(|permission| permission.0).collect(),
            malet_ids: input.malet_ids.map(|ids| ids.into_iter().map(String::from).collect()),
            expires_at: input.expires_at.map(|time| time.read("expiresAt")).transpose()?,
        };
        orgs.create_api_key(caller, org, &key).await.map(Into::into)
    }

    /// Gives an API key a new secret, makes the caller its sponsor, and resumes the key if it is paused. The old secret
    /// keeps working for `graceMinutes`: 60 by default, and 30 days at most. With 0, all earlier secrets stop working at
    /// once. Needs MANAGE_ROLES.
    async fn rotate_api_key(
        &self,
        ctx: &Context<'_>,
        org_id: Option<ID>,
        key_id: ID,
        grace_minutes: Option<i32>,
    ) -> Result<ApiKeyWithSecret> {
        let (orgs, caller, org) = org_context(ctx, org_id.as_deref())?;
        orgs.rotate_api_key(caller, org, ApiKeyId::named(&key_id), grace_minutes).await.map(Into::into)
    }

    /// Makes the caller the sponsor of an API key, and resumes the key if it is paused. The secret does not change, so the
    /// former sponsor still knows it. The caller must be an OWNER.
    async fn adopt_api_key(&self, ctx: &Context<'_>, org_id: Option<ID>, key_id: ID) -> Result<ApiKey> {
        let (orgs, caller, org) = org_context(ctx, org_id.as_deref())?;
        orgs.adopt_api_key(caller, org, ApiKeyId::named(&key_id)).await.map(ApiKey)
    }

    /// Revokes an API key permanently, along with the pending invitations and links that it issued. Needs MANAGE_ROLES.
    async fn revoke_api_key(&self, ctx: &Context<'_>, org_id: Option<ID>, key_id: ID) -> Result<ApiKey> {
        let (orgs, caller, org) = org_context(ctx, org_id.as_deref())?;
        orgs.revoke_api_key(caller, org, ApiKeyId::named(&key_id)).await.map(ApiKey)
    }
}
