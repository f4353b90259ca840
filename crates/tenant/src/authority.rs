//! Who makes a change or a read, and on what authority.

use orgs_model::{Actor, Caller, Permission, Result, access::Requirement};

use crate::{DirectoryAccess, HeldInvitation, System};

/// On whose authority a change is made.
#[derive(Clone, Copy)]
pub enum By<'a> {
    /// A member, or one of the organization's API keys.
    Member(&'a Caller, Requirement),
    /// A member who leaves, which even a suspended organization allows.
    Leaver(&'a Caller),
    /// Someone who has shown the token of one of the organization's invitations. The operation checks that it is still
    /// valid.
    TokenHolder(&'a Caller, &'a HeldInvitation),
    /// Someone whose verified address is at one of the organization's verified domains.
    Colleague(&'a Caller),
    Directory(&'a DirectoryAccess),
    Staff(&'a Caller),
    System(&'a System),
}

impl<'a> By<'a> {
    pub fn holder(caller: &'a Caller, permission: Permission) -> Self {
        Self::Member(caller, Requirement::Permission(permission))
    }

    pub(crate) fn actor(self) -> Result<Actor> {
        match self {
            Self::Member(caller, _) => caller.signed_in().cloned().map(Actor::from),
            Self::Leaver(caller) | Self::TokenHolder(caller, _) | Self::Colleague(caller) | Self::Staff(caller) => {
                caller.person().cloned().map(Actor::User)
            }
            Self::Directory(_) => Ok(Actor::Directory),
            Self::System(_) => Ok(Actor::System),
        }
    }
}

/// Who makes a read that both callers and trusted services may make.
#[derive(Clone, Copy)]
pub enum Reader<'a> {
    Caller(&'a Caller),
    System(&'a System),
}
