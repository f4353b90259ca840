use crate::{
    ApiKeyId, Email, Error, OrgId, Reason, Result, UserId,
    api_key::SecretHash,
    person::{Identity, shown_name},
};

/// What the gateway or the identity provider says about a request.
#[derive(Clone, Debug, Default)]
pub struct Caller {
    /// The id of a person or an API key, or `None` for an anonymous caller.
    pub user: Option<UserId>,
    /// The organization that the client is working in: a claim, never proof of membership.
    pub claimed_org: Option<OrgId>,
    pub email: Option<Email>,
    pub name: Option<String>,
    pub privileged: bool,
    /// The hash of the secret that an API key presented. Every permission check verifies again that the secret still works.
    pub secret: Option<SecretHash>,
}

impl Caller {
    /// A caller whom the identity provider has authenticated. Returns `None` if the id could not pass through a header
    /// unchanged, because it might then be read as another user's id.
    pub fn of_account(id: &str, email: Option<&str>, name: Option<&str>, is_staff: bool) -> Option<Self> {
        let is_plain = id == id.trim() && !id.contains(char::is_control);
        Some(Self {
            user: Some(UserId::vouched("sub", id).ok().filter(|_| is_plain)?),
            claimed_org: None,
            email: email.map(Email::vouched),
            name: name.and_then(shown_name),
            privileged: is_staff,
            secret: None,
        })
    }

    /// A caller who is an API key. A key has no personal name or e-mail address, and is never staff.
    pub fn of_api_key(id: ApiKeyId, claimed_org: Option<OrgId>) -> Self {
        Self { user: Some(id.into()), claimed_org, ..Self::default() }
    }

    /// The id of the person or the API key. Fails for an anonymous caller.
    pub fn signed_in(&self) -> Result<&UserId> {
        self.user.as_ref().ok_or(Error::Unauthenticated)
    }

    /// The caller's id, for operations that only a person may perform. Fails for an API key or an anonymous caller.
    pub fn person(&self) -> Result<&UserId> {
        if self.api_key().is_some() { Err(Error::forbidden(Reason::PersonRequired)) } else { self.signed_in() }
    }

    pub fn api_key(&self) -> Option<ApiKeyId> {
        self.user.as_ref()?.api_key()
    }

    /// The caller's name and e-mail address as they may be stored. A malformed address is left out.
    pub fn identity(&self) -> Identity {
        Identity { name: self.name.clone(), email: self.email.clone().filter(Email::is_well_formed) }
    }

    /// Whether the caller is platform staff. The `privileged` flag counts only with a user who can be held to account.
    pub fn is_staff(&self) -> bool {
        self.privileged && self.user.is_some()
    }

    /// The organization that a GraphQL field acts on: the one in its argument, else the one in `x-org-id`.
    pub fn named_org(&self, field: &'static str, argument: Option<&str>) -> Result<OrgId> {
        let missing = || Error::bad_input(field, format!("Name an organization, with {field} or the x-org-id header."));
        argument.map(OrgId::named).or(self.claimed_org).ok_or_else(missing)
    }

    /// The organization that a GraphQL field acts on, for fields that need a signed-in caller. Sign-in is checked first.
    pub fn working_org(&self, argument: Option<&str>) -> Result<OrgId> {
        self.signed_in()?;
        self.named_org("orgId", argument)
    }
}
