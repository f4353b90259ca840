//! How the directory records that have an e-mail address affect a person with the same address.

use super::DirectoryUser;
use crate::{Email, UserId};

/// The records of one directory that have a given e-mail address.
pub struct Matches {
    address: Email,
    records: Vec<DirectoryUser>,
}

/// What a record does to a member who has no record of their own.
#[derive(Clone, Copy, Debug)]
pub enum Claim<'a> {
    /// The record is bound to the member.
    Binds(&'a DirectoryUser),
    /// The record cannot be bound to the member, but it is inactive, so the member is suspended.
    Suspends(&'a DirectoryUser),
}

impl Matches {
    pub fn among(mut records: Vec<DirectoryUser>, address: &Email) -> Self {
        records.retain(|record| record.addresses().contains(address));
        records.sort_by_key(|record| (!record.is_active, record.address.as_ref() != Some(address), record.id));
        Self { address: address.clone(), records }
    }

    /// Replaces the stored version of a record with `record`, which a change has edited but not stored yet.
    #[must_use]
    pub fn with(mut self, record: &DirectoryUser) -> Self {
        self.records.retain(|other| other.id != record.id);
        self.records.push(record.clone());
        Self::among(self.records, &self.address)
    }

    pub fn claim(&self) -> Option<Claim<'_>> {
        let waiting = self.binding().find(|record| record.user_id.is_none());
        waiting.map(Claim::Binds).or_else(|| self.barring().map(Claim::Suspends))
    }

    /// The inactive record that bars the address, if there is one.
    ///
    /// An address is not barred while an active record could be bound by it. An active record that merely lists it as a
    /// secondary address does not lift the bar, because a former employee's mail is often forwarded to a colleague that way.
    /// The exception is an active record with the same `externalId` as the inactive one.
    pub fn barring(&self) -> Option<&DirectoryUser> {
        let is_in_use = self.binding().any(|record| record.is_active);
        let is_sent_again = |id| self.records.iter().any(|other| other.is_active && other.external_id() == Some(id));
        self.records
            .iter()
            .find(|record| !record.is_active && !is_in_use && !record.external_id().is_some_and(is_sent_again))
    }

    /// The record that takes over from an inactive one if this account joins again with the address.
    pub fn successor_for(&self, user: &UserId) -> Option<&DirectoryUser> {
        self.binding().find(|record| record.may_take_over(user))
    }

    /// The records that could be bound by the address. Active records come first, and then those whose primary address it
    /// is.
    fn binding(&self) -> impl Iterator<Item = &DirectoryUser> {
        self.records.iter().filter(|record| record.binding_addresses().any(|own| own == self.address))
    }
}

#[cfg(test)]
mod tests {
    use bson::oid::ObjectId;

    use super::*;
    use crate::{
        DirectoryId, OrgId, Timestamp,
        directory::{Directory, EmailEntry, UserAttributes},
    };

    /// Builds a user's attributes. The first of `emails` is the primary address.
    fn attributes(user_name: &str, emails: &[&str], active: bool) -> UserAttributes {
        let entry = |&value: &&str| EmailEntry { value: Some(value.into()), ..EmailEntry::default() };
        let emails = emails.iter().map(entry).collect();
        UserAttributes { user_name: user_name.into(), emails, active: Some(active), ..UserAttributes::default() }
    }

    fn record(user_name: &str, emails: &[&str], active: bool) -> DirectoryUser {
        let directory = Directory::new(DirectoryId::LOWEST, OrgId::LOWEST, &UserId::nobody());
        let attributes = attributes(user_name, emails, active);
        DirectoryUser::new(ObjectId::new().into(), &directory, attributes, Timestamp::from_millis(0)).unwrap()
    }

    fn bound(mut record: DirectoryUser) -> DirectoryUser {
        record.user_id = UserId::exact("id", "someone").ok();
        record
    }

    fn claim_on_kim(records: &[DirectoryUser]) -> String {
        match Matches::among(records.into(), &Email::vouched("kim@x.com")).claim() {
            Some(Claim::Binds(record)) => format!("{} binds", record.attributes.user_name),
            Some(Claim::Suspends(record)) => format!("{} suspends", record.attributes.user_name),
            None => "none".into(),
        }
    }

    #[test]
    fn the_primary_address_and_the_user_name_bind_and_any_address_of_an_inactive_record_suspends() {
        let (own, other) = (["kim@x.com"], ["k@x.com", "kim@x.com"]);
        for (records, claim) in [
            (vec![record("KIM@x.com", &["k@x.com"], true)], "KIM@x.com binds"),
            (vec![record("kim@x.com", &["k@x.com"], true), record("a", &own, true)], "a binds"),
            (vec![record("a", &own, false), record("kim@x.com", &["k@x.com"], true)], "kim@x.com binds"),
            (vec![record("a", &other, true), bound(record("b", &own, true))], "none"),
            (vec![record("a", &other, false)], "a suspends"),
            (vec![bound(record("a", &own, false)), record("b", &other, true)], "a suspends"),
            (vec![bound(record("a", &own, false)), bound(record("b", &own, true))], "none"),
            (vec![record("a", &["k@x.com"], false)], "none"),
        ] {
            assert_eq!(claim_on_kim(&records), claim);
        }
    }

    #[test]
    fn a_record_keeps_the_addresses_that_it_loses_until_it_is_active_again() {
        let mut record = bound(record("kim@x.com", &["k@x.com"], true));
        for (user_name, active, claim) in
            [("3f9kim@x.com", false, "3f9kim@x.com suspends"), ("gone", false, "gone suspends"), ("back", true, "none")]
        {
            record = record.with(attributes(user_name, &[], active), Timestamp::from_millis(0)).unwrap();
            assert_eq!(claim_on_kim(std::slice::from_ref(&record)), claim);
        }
    }
}
