use crate::{
    ApiKeyId, Email, Error, OrgId, Reason, Result, UserId,
    api_key::SecretHash,
    person::{Identity, shown_name},
};

/// What the gateway or the identity provider says about a request.
#[derive(Clone, Debug, Default)]
pub struct Caller {
    /// A person or an API key. `None` is anonymous.
    pub user: Option<UserId>,
    /// The organization that the client is working in: a claim, never proof of membership.
    pub claimed_org: Option<OrgId>,
    pub email: Option<Email>,
    pub name: Option<String>,
    pub privileged: bool,
    /// The secret that an API key has shown to this service. Each check asks again whether it still works.
    pub secret: Option<SecretHash>,
}

impl Caller {
    /// Someone whom the identity provider vouches for. `None` if their id could not pass through a header unchanged, since
    /// it might then be read as another's.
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

    /// A key has no name or address of a person, and is never staff.
    pub fn of_api_key(id: ApiKeyId, claimed_org: Option<OrgId>) -> Self {
        Self { user: Some(id.into()), claimed_org, ..Self::default() }
    }

    /// The id of the person or of the API key.
    pub fn signed_in(&self) -> Result<&UserId> {
        self.user.as_ref().ok_or(Error::Unauthenticated)
    }

    /// The caller's id, for what no API key may do.
    pub fn person(&self) -> Result<&UserId> {
        if self.api_key().is_some() { Err(Error::forbidden(Reason::PersonRequired)) } else { self.signed_in() }
    }

    pub fn api_key(&self) -> Option<ApiKeyId> {
        self.user.as_ref()?.api_key()
    }

    /// What of it is fit to keep.
    pub fn identity(&self) -> Identity {
        Identity { name: self.name.clone(), email: self.email.clone().filter(Email::is_well_formed) }
    }

    /// Platform staff. The flag means nothing without a user to hold to account.
    pub fn is_staff(&self) -> bool {
        self.privileged && self.user.is_some()
    }

    /// The organization that a field is about: the one that it names, else the one in `x-org-id`.
    pub fn named_org(&self, field: &'static str, argument: Option<&str>) -> Result<OrgId> {
        let missing = || Error::bad_input(field, format!("Name an organization, with {field} or the x-org-id header."));
        argument.map(OrgId::named).or(self.claimed_org).ok_or_else(missing)
    }

    /// The organization of a field that needs a signed-in caller. An anonymous caller is told to sign in first.
    pub fn working_org(&self, argument: Option<&str>) -> Result<OrgId> {
        self.signed_in()?;
        self.named_org("orgId", argument)
    }
}
