use std::{
    collections::{HashMap, HashSet},
    time::Duration,
};

use super::{
    EventRow, OrganizationRow, Part, Row, SubscriptionRow, TeamRow, kept_id,
    people::{Founder, Person},
    profile,
};
use crate::{
    EncryptionKeys, Error, IdSource, OrgId, Result, TeamId, Timestamp,
    audit::AuditEvent,
    catalog::{Catalog, Name},
    document::Stored,
    malet::{Malet, Owner},
    organization::Organization,
    team::Team,
    text::{self, MAX_NAME},
    time::DAY,
    webhook::{AddressPolicy, Subscription},
};

/// The configuration and context that an import needs in addition to its rows.
#[derive(Clone, Copy)]
pub struct Rules<'a> {
    pub catalog: &'a Catalog,
    pub keys: &'a EncryptionKeys,
    pub webhook_addresses: &'a AddressPolicy,
    /// The name of the system that is imported from, for the ORG_IMPORTED event.
    pub source: &'a str,
    pub now: Timestamp,
}

/// A warning about a row. It does not stop the row's organization from being imported.
#[derive(Debug)]
pub enum Note {
    /// The row, or a value in it, is left out.
    Skipped(String),
    /// The row is imported with a change.
    Changed(String),
}

/// How many documents of each kind an import has created.
#[derive(Clone, Copy, Debug, Default)]
pub struct Counts {
    pub members: i64,
    pub teams: i64,
    pub invitations: i64,
    pub malets: i64,
    pub subscriptions: i64,
    pub events: i64,
}

/// Builds the documents of one imported organization. An error from any method rejects the organization, but the caller may
/// continue in order to find more errors.
pub struct Assembly<'a> {
    pub(super) rules: Rules<'a>,
    pub(super) org: Organization,
    /// The documents that have been built since the caller last emptied this list.
    pub parts: Vec<Part>,
    pub notes: Vec<Note>,
    pub(super) counts: Counts,
    pub(super) person: Option<Person>,
    pub(super) founder: Option<Founder>,
    /// The new id of each team, keyed by its id in the old system.
    pub(super) teams: HashMap<String, TeamId>,
    team_names: HashSet<String>,
    malets_expected: i64,
}

impl<'a> Assembly<'a> {
    pub fn begin(rules: Rules<'a>, id: OrgId, row: OrganizationRow) -> Result<Self> {
        let (malets_expected, mut notes) = (row.malets_count.unwrap_or(0), Vec::new());
        Ok(Self {
            org: profile::organization(id, row, rules.now, &mut notes)?,
            rules,
            parts: Vec::new(),
            notes,
            counts: Counts::default(),
            person: None,
            founder: None,
            teams: HashMap::new(),
            team_names: HashSet::new(),
            malets_expected,
        })
    }

    /// Adds one row. Rows must arrive in the order of [`Row::sort_key`], without exact duplicates.
    pub fn add(&mut self, row: Row) -> Result<()> {
        match row {
            Row::Organization(_) => {
                Err(Error::bad_input("id", "Another row has this organization's id. Remove one of the two."))
            }
            Row::Team(team) => self.add_team(team),
            Row::Member(member) => self.add_member(member),
            Row::Place(place) => {
                self.add_place(&place);
                Ok(())
            }
            Row::Invitation(invitation) => self.add_invitation(&invitation),
            Row::Malet(id) => {
                self.counts.malets += 1;
                self.store(&Malet::new(id, &Owner::Organization(self.org.id)))
            }
            Row::PersonalMalet(..) => Err(Error::internal("an organization was given a personal Malet")),
            Row::Subscription(subscription) => self.add_subscription(subscription),
            Row::Event(event) => self.add_event(&event),
        }
    }

    /// Builds the last parts, and returns the organization's own document. Store that document only after all of its parts.
    pub fn finish(&mut self, ids: &IdSource) -> Result<(Organization, Counts)> {
        self.end_person()?;
        let no_owner = "It has no OWNER who can act. Make a member an OWNER who is not suspended or banned.";
        self.org.created_by = self.founder.take().ok_or_else(|| Error::bad_input("role", no_owner))?.user;
        let (Counts { members, malets, subscriptions, .. }, expected) = (self.counts, self.malets_expected);
        if expected > malets {
            let message =
                format!("maletsCount is {expected}, and the file `malets` has {malets} for it. Export all its Malets.");
            return Err(Error::bad_input("maletsCount", message));
        }
        (self.org.members_count, self.org.malets_count, self.org.webhooks_count) = (members, malets, subscriptions);
        let Rules { source, now, .. } = self.rules;
        let event = AuditEvent::append_imported(&mut self.org, ids.next(now).into(), source, now)?;
        self.store(&event).map(|()| (self.org.clone(), self.counts))
    }

    pub(super) fn store(&mut self, document: &impl Stored) -> Result<()> {
        self.parts.push(Part::of(document)?);
        Ok(())
    }

    pub(super) fn skip(&mut self, cause: impl Into<String>) {
        self.notes.push(Note::Skipped(cause.into()));
    }

    fn add_team(&mut self, row: TeamRow) -> Result<()> {
        let blank = || Error::bad_input("name", "The team's name is blank. Give it some text.");
        let given = text::line("name", &row.name, 10 * MAX_NAME)?.ok_or_else(blank)?;
        let mut names = std::iter::once(given.clone()).chain((2..).map(|number| format!("{given} ({number})")));
        let name = names.find(|name| self.team_names.insert(text::likeness_key(name))).ok_or_else(blank)?;
        if name != given {
            self.notes.push(Note::Changed(format!("An older team has this name, so this one is called {name:?}.")));
        }
        let made_at = row.created_at.unwrap_or(self.org.created_at);
        let id = kept_id(&row.id)
            .unwrap_or_else(|| IdSource::derived(made_at, &format!("{}:{}", self.org.id, row.id)))
            .into();
        if self.teams.insert(row.id, id).is_some() {
            return Err(Error::bad_input("id", "Another team has this id. Remove one of the two."));
        }
        self.counts.teams += 1;
        let (organization_id, name_key) = (self.org.id, text::folded(&name));
        self.store(&Team {
            id,
            organization_id,
            name,
            description: None,
            malet_ids: Vec::new(),
            permissions: Vec::new(),
            name_key,
        })
    }

    fn add_subscription(&mut self, row: SubscriptionRow) -> Result<()> {
        let Rules { catalog, keys, webhook_addresses, now, .. } = self.rules;
        let (known, unknown): (Vec<_>, Vec<_>) = row
            .events
            .iter()
            .map(|name| name.to_ascii_uppercase())
            .partition(|name| catalog.events.get(name).is_some());
        let url = match webhook_addresses.check_url(&row.url) {
            Err(refusal) => Err(format!("Its {refusal}")),
            Ok(_) if known.is_empty() => Err("The catalog has none of its events.".into()),
            Ok(_) if self.counts.subscriptions >= Subscription::MAX_IN_ORGANIZATION => {
                Err(format!("An organization can have {}.", Subscription::MAX_IN_ORGANIZATION))
            }
            Ok(url) => Ok(url),
        };
        let url = match url {
            Ok(url) => url,
            Err(cause) => {
                self.skip(format!("The webhook is left out. {cause} Its owner can make another."));
                return Ok(());
            }
        };
        if !unknown.is_empty() {
            self.skip(format!("The webhook's events {unknown:?} are left out. Add them to ORGS_CATALOG to keep them."));
        }
        let made_at = row.created_at.unwrap_or(self.org.created_at);
        let id = row
            .id
            .unwrap_or_else(|| IdSource::derived(made_at, &format!("{}:{}", self.org.id, self.counts.subscriptions)));
        let mut subscription = Subscription::blank(id.into(), self.org.id, made_at);
        let known: Vec<_> = known.into_iter().map(|name| Name::from(name.as_str())).collect();
        subscription.events = catalog.events.replace("events", &[], &known)?;
        (subscription.name, subscription.url, subscription.malet_id) =
            (text::name(&row.name)?, url.into(), row.malet_id);
        let reason =
            "It was imported, and signatures here differ. Rotate its secret, update the consumer, and switch it on.";
        (subscription.is_active, subscription.disabled_reason) = (false, Some(reason.into()));
        self.counts.subscriptions += 1;
        self.store(&subscription.with_new_secret(Duration::ZERO, keys, now)?.subscription)
    }

    fn add_event(&mut self, row: &EventRow) -> Result<()> {
        // Time never runs backwards in a log, so every later event would get this one's.
        if row.at > self.rules.now + DAY {
            return Err(Error::bad_input(
                "createdAt",
                format!("The event's time, {}, is in the future. Correct it.", row.at),
            ));
        }
        let event = AuditEvent::append_old(&mut self.org, row)?;
        self.counts.events += 1;
        self.store(&event)
    }
}
