//! The fields that a browser sent, kept as they were typed so that a refused form can be shown again in full.
//!
//! A form's `do` input names its action. Its other inputs have the field names that the core's errors use, which is how an
//! error is matched to its input.

use std::{collections::BTreeSet, str::FromStr};

use orgs_core::{Error, PageRequest, Patch, Reason, Result, Timestamp};

use crate::{failure::Failure, notice::is_of_notice};

/// A query string, or the body of a post.
#[derive(Clone, Default)]
pub(crate) struct Form {
    pairs: Vec<(String, String)>,
    pub(crate) refusal: Option<Refusal>,
}

#[derive(Clone)]
pub(crate) struct Refusal {
    /// The input at fault, if the form has it.
    pub(crate) field: Option<&'static str>,
    pub(crate) failure: Failure,
}

impl Form {
    pub(crate) fn parse(encoded: &[u8]) -> Self {
        // Browsers send a text area's line ends as CRLF.
        let pairs = url::form_urlencoded::parse(encoded).map(|(name, text)| (name.into(), text.replace("\r\n", "\n")));
        Self { pairs: pairs.collect(), refusal: None }
    }

    pub(crate) fn with(mut self, name: &str, values: impl IntoIterator<Item: ToString>) -> Self {
        self.pairs.extend(values.into_iter().map(|value| (name.to_owned(), value.to_string())));
        self
    }

    pub(crate) fn action(&self) -> &str {
        self.get("do")
    }

    pub(crate) fn unknown_action() -> Error {
        Error::bad_input("action", "This page has no such form. Reload it and try again.")
    }

    /// The non-empty values of an input. This leaves out the empty value that marks a group of check boxes as present.
    pub(crate) fn all(&self, name: &str) -> impl Iterator<Item = &str> {
        self.pairs.iter().filter(move |(key, text)| key == name && !text.is_empty()).map(|(_, text)| text.as_str())
    }

    pub(crate) fn get(&self, name: &str) -> &str {
        self.all(name).next().unwrap_or_default()
    }

    /// An input's trimmed value, or `None` if it is blank.
    pub(crate) fn filled(&self, name: &str) -> Option<&str> {
        Some(self.get(name).trim()).filter(|text| !text.is_empty())
    }

    /// An input's value as a path to redirect to, provided that the path is within the console.
    pub(crate) fn own_path(&self, name: &str) -> Option<&str> {
        self.filled(name)
            .filter(|path| path.starts_with("/console/") && path.bytes().all(|byte| byte.is_ascii_graphic()))
    }

    pub(crate) fn names(&self) -> BTreeSet<&str> {
        self.pairs.iter().map(|(name, _)| name.as_str()).collect()
    }

    pub(crate) fn pairs(&self) -> &[(String, String)] {
        &self.pairs
    }

    pub(crate) fn has(&self, name: &str) -> bool {
        self.pairs.iter().any(|(key, _)| key == name)
    }

    /// A text input as a patch. If the form does not have the input, the patch leaves the stored value as it is.
    pub(crate) fn patch(&self, name: &str) -> Patch<String> {
        self.has(name).then(|| Some(self.get(name).to_owned()))
    }

    pub(crate) fn switch(&self, name: &str) -> Patch<bool> {
        self.has(name).then(|| Some(self.filled(name).is_some()))
    }

    pub(crate) fn choice<T: FromStr>(&self, name: &'static str) -> Result<Option<T>> {
        self.filled(name).map(|text| text.parse().map_err(|_| not_offered(name))).transpose()
    }

    pub(crate) fn choices<T: FromStr>(&self, name: &'static str) -> Result<Patch<Vec<T>>> {
        let chosen = self.all(name).map(|text| text.parse().map_err(|_| not_offered(name))).collect::<Result<_>>()?;
        Ok(self.has(name).then_some(Some(chosen)))
    }

    /// The ticked Malets, and those that were typed because the organization has more than a page offers.
    pub(crate) fn malet_ids(&self) -> Vec<String> {
        let typed = self.get("moreMaletIds").lines().map(str::trim).filter(|id| !id.is_empty());
        self.all("maletIds").chain(typed).map(str::to_owned).collect()
    }

    pub(crate) fn number(&self, name: &'static str) -> Result<Option<i32>> {
        let refuse = |_| Error::bad_input(name, format!("{name} must be a whole number."));
        self.filled(name).map(|text| text.parse().map_err(refuse)).transpose()
    }

    /// Reads a date or time input, in UTC. `rest` is appended to complete the timestamp, such as `T00:00:00` for a date
    /// input.
    pub(crate) fn time(&self, name: &'static str, rest: &str) -> Result<Option<Timestamp>> {
        let refuse = || Error::bad_input(name, format!("{name} is not a date that can be read. Pick it again."));
        self.filled(name).map(|text| Timestamp::parse(&format!("{text}{rest}Z")).ok_or_else(refuse)).transpose()
    }

    pub(crate) fn page(&self, size: i32) -> PageRequest {
        PageRequest { first: Some(size), after: self.filled("after").map(str::to_owned) }
    }

    pub(crate) fn without(mut self, names: &[&str]) -> Self {
        self.pairs.retain(|(name, _)| !names.contains(&name.as_str()));
        self
    }

    /// Replaces each value with the result of `change`, which is passed the input's name and the value.
    pub(crate) fn map(mut self, change: impl Fn(&str, &str) -> String) -> Self {
        self.pairs.iter_mut().for_each(|(name, text)| *text = change(name, text));
        self
    }

    /// Encodes the form as a query string, leaving out empty values and the parameters of the last change's notice.
    pub(crate) fn encoded(&self) -> String {
        let kept = self.pairs.iter().filter(|(name, text)| !is_of_notice(name) && !text.is_empty());
        url::form_urlencoded::Serializer::new(String::new()).extend_pairs(kept).finish()
    }

    /// `path` with this form as its query string.
    pub(crate) fn at(&self, path: &str) -> String {
        Some(self.encoded())
            .filter(|query| !query.is_empty())
            .map_or_else(|| path.to_owned(), |query| format!("{path}?{query}"))
    }

    /// Records an error to be shown with the form. An error that the sender could not fix by editing the form is returned
    /// instead.
    pub(crate) fn refuse(&mut self, error: Error) -> Result<()> {
        let field = match &error {
            Error::Unauthenticated | Error::Forbidden { reason: None, .. } | Error::Internal(_) => return Err(error),
            Error::BadInput { field, .. } => Some(*field),
            Error::NotFound("member") => Some("userId"),
            Error::Conflict { reason, .. } => match reason {
                Reason::SlugTaken => Some("slug"),
                Reason::NameTaken => Some("name"),
                Reason::CategoryInUse => Some("category"),
                Reason::AlreadyMember => Some("userId"),
                Reason::LastOwner | Reason::MembershipExpires => Some("role"),
                _ => None,
            },
            _ => None,
        };
        self.refusal = Some(Refusal { field: field.filter(|field| self.has(field)), failure: error.into() });
        Ok(())
    }
}

fn not_offered(name: &'static str) -> Error {
    Error::bad_input(name, format!("{name} must be one of the choices offered."))
}
