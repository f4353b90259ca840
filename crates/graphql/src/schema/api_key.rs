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

/// A caller that belongs to an organization and is no person, such as a merchant's script.
#[Object]
impl ApiKey {
    /// `apikey_` and 24 hex digits. It stands wherever a caller's user id does.
    async fn id(&self) -> ID {
        self.0.id.into()
    }

    /// What the audit log calls the key.
    async fn name(&self) -> Text<&str> {
        Text(&self.0.name)
    }

    /// The secret's last four characters.
    async fn hint(&self) -> &str {
        &self.0.hint
    }

    /// All that the key holds.
    async fn permissions(&self, ctx: &Context<'_>) -> Result<ScalarList<Permission>> {
        Ok(Permission::among(request_context(ctx)?.0.catalog(), &self.0.permissions))
    }

    /// Null if the key is for the whole organization. A Malet that leaves the organization leaves this list.
    async fn malet_ids(&self) -> Option<ScalarList<ID>> {
        self.0.malet_ids.as_ref().map(|ids| scalar_list(ids.iter().map(ID::from)))
    }

    /// Only an ACTIVE key works.
    async fn status(&self, ctx: &Context<'_>) -> Result<ApiKeyStatus> {
        Ok(self.0.status(request_context(ctx)?.0.now()))
    }

    /// The user who made the secret or adopted the key. If they stop being an owner or an admin, the key is paused.
    async fn sponsor_id(&self) -> &str {
        self.0.sponsor_id.as_str()
    }

    /// When the key was made.
    async fn created_at(&self) -> DateTime {
        self.0.created_at.into()
    }

    /// When the key stops by itself, if it does.
    async fn expires_at(&self) -> Option<DateTime> {
        self.0.expires_at.map(DateTime::from)
    }

    /// When one of its secrets was last accepted, to within about a minute.
    async fn last_used_at(&self) -> Option<DateTime> {
        self.0.last_used_at.map(DateTime::from)
    }
}

/// An API key with its new secret.
#[derive(SimpleObject)]
struct ApiKeyWithSecret {
    /// The key.
    api_key: ApiKey,
    /// To be sent as `authorization: Bearer …`. It is shown only this once, or again under the same Idempotency-Key.
    secret: String,
}

impl From<WithSecret> for ApiKeyWithSecret {
    fn from(WithSecret { key, secret }: WithSecret) -> Self {
        Self { api_key: ApiKey(key), secret: secret.expose_secret().into() }
    }
}

/// A new API key. None of this can be changed later.
#[derive(InputObject)]
struct CreateApiKeyInput {
    /// By default, the organization in x-org-id.
    org_id: Option<ID>,
    /// 1 to 100 characters.
    name: String,
    /// Any from the catalog and, without `maletIds`, MANAGE_MEMBERS, MANAGE_WEBHOOKS and VIEW_AUDIT_LOGS.
    permissions: Vec<Permission>,
    /// Limits the key to 1 to 1,000 of the organization's Malets.
    malet_ids: Option<Vec<ID>>,
    /// When the key stops by itself.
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

    /// Gives an API key a new secret, makes the caller its sponsor, and resumes it if it is paused. The old secret works for
    /// `graceMinutes`: 60 by default, and 30 days at most. 0 ends all earlier secrets. Needs MANAGE_ROLES.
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

    /// Makes the caller, who must be an OWNER, an API key's sponsor, and resumes it if it is paused. The secret stays the
    /// same, and the former sponsor still knows it.
    async fn adopt_api_key(&self, ctx: &Context<'_>, org_id: Option<ID>, key_id: ID) -> Result<ApiKey> {
        let (orgs, caller, org) = org_context(ctx, org_id.as_deref())?;
        orgs.adopt_api_key(caller, org, ApiKeyId::named(&key_id)).await.map(ApiKey)
    }

    /// Ends an API key for good, with its pending invitations and links. Needs MANAGE_ROLES.
    async fn revoke_api_key(&self, ctx: &Context<'_>, org_id: Option<ID>, key_id: ID) -> Result<ApiKey> {
        let (orgs, caller, org) = org_context(ctx, org_id.as_deref())?;
        orgs.revoke_api_key(caller, org, ApiKeyId::named(&key_id)).await.map(ApiKey)
    }
}
