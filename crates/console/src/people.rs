//! Names for the ids of the people and API keys on a page, and links to them.

use std::collections::HashMap;

use orgs_core::{Actor, Result, UserId, audit::AuditEntry};

use crate::{form::Form, org_request::OrgRequest};

pub(crate) struct People {
    names: HashMap<UserId, String>,
    path: String,
}

impl People {
    pub(crate) async fn among<'a>(request: &OrgRequest, users: impl IntoIterator<Item = &'a UserId>) -> Result<Self> {
        let users: Vec<_> = users.into_iter().collect();
        let mut names = request.orgs.names(&request.caller, request.org.id, &users).await?;
        // A key can have any name, and must not pass for a person.
        names.iter_mut().filter(|(id, _)| id.api_key().is_some()).for_each(|(_, name)| name.push_str(" (API key)"));
        Ok(Self { names, path: request.url("person") })
    }

    pub(crate) async fn in_log(request: &OrgRequest, entries: &[AuditEntry]) -> Result<Self> {
        let mut users: Vec<_> = entries.iter().filter_map(|entry| entry.event.actor_id.id()).collect();
        users.extend(entries.iter().filter_map(|entry| entry.event.target_user_id.as_ref()));
        Self::among(request, users).await
    }

    /// A person's or API key's name, or the id of someone who has shared no name.
    pub(crate) fn name<'a>(&'a self, user: &'a UserId) -> &'a str {
        self.names.get(user).map_or(user.as_str(), String::as_str)
    }

    pub(crate) fn actor_name<'a>(&'a self, actor: &'a Actor) -> &'a str {
        actor.id().map_or(actor.as_str(), |user| self.name(user))
    }

    pub(crate) fn link(&self, user: &UserId) -> String {
        Form::default().with("id", [user]).at(&self.path)
    }
}
