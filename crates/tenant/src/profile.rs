//! Keeps members' names and addresses, on their memberships and in the profiles by which they are found. None of this is
//! an audit event.

use bson::{bson, doc};
use futures_util::future::try_join_all;
use orgs_model::{
    Caller, Email, OrgId, OrgRole, Patch, Result, UserId,
    directory::DirectoryUser,
    document::{ORG, Stored},
    membership::Membership,
    person::Profile,
};
use orgs_store::boxed;

use crate::{Access, Change, Commit, QueueKey, System, database::failed};

const AT_A_TIME: u32 = 100;
const MANY: usize = 20;

impl Commit {
    /// Takes the caller's name and address into their own membership, which `access` holds.
    pub fn share_identity(&mut self, caller: &Caller, access: &Access) -> Result<()> {
        let own = &access.grants.membership;
        self.update_details(
            own,
            own.with_identity(&caller.identity()).filter(|_| caller.user.as_ref() == Some(&own.user_id)),
        )
    }

    /// It is stale if the membership has ended meanwhile, so nothing comes back after an erasure.
    pub(crate) fn update_details(&mut self, before: &Membership, after: Option<Membership>) -> Result<()> {
        let Some(after) = after else { return Ok(()) };
        let unchanged =
            doc! { "_id": before.id, "name": &before.name, "email": bson::serialize_to_bson(&before.email)? };
        self.save(unchanged, before, &after)?;
        if let Some(address) = after.address_for_directory().filter(|_| after.email != before.email) {
            let waiting = doc! { "address": address.as_str(), ORG: after.organization_id, "userId": null };
            let mark = doc! { "$set": { "isPending": true } };
            self.0.update_if_any(DirectoryUser::COLLECTION, waiting, mark).map_err(failed)?;
        }
        self.set_profile(&after)
    }

    fn set_profile(&mut self, member: &Membership) -> Result<()> {
        let profile = bson::serialize_to_document(&Profile::of(member))?;
        self.upsert::<Profile>(doc! { "_id": &member.member_key }, doc! { "$set": profile })
    }
}

impl Change<'_> {
    /// A membership to be: with the actor's name and address if it is their own, and never with anyone else's.
    pub fn new_membership(&self, user: &UserId, role: OrgRole) -> Membership {
        let member = Membership::new(self.new_id(), self.org.id, user, role, self.now);
        let own = self.identity.as_ref().filter(|_| self.actor().is(user));
        own.and_then(|identity| member.with_identity(identity)).unwrap_or(member)
    }

    pub fn insert_membership(&mut self, member: &Membership) -> Result<()> {
        self.insert(member)?;
        if member.name.is_some() || member.email.is_some() { self.commit.set_profile(member) } else { Ok(()) }
    }

    /// Saves each, given before and after. Many are deleted and inserted again, which in a transaction takes MongoDB about
    /// half as long as updating their indexes. A name can be shared outside any change, so one whose details are no longer
    /// as read is not deleted, and its insert then makes the commit stale.
    pub fn save_memberships(&mut self, states: &[(Membership, Membership)]) -> Result<()> {
        let (mut ids, mut as_read) = (Vec::new(), Vec::new());
        for (before, after) in states {
            // The change may yet update the actor's own.
            if states.len() < MANY || self.actor_membership().is_some_and(|own| own.id == before.id) {
                self.save(before.id, before, after)?;
            } else if self.scope().encode(before)? != self.scope().encode(after)? {
                ids.push(before.id);
                as_read.push(bson!([before.id, &before.name, bson::serialize_to_bson(&before.email)?]));
                self.insert(after)?;
            }
        }
        if ids.is_empty() {
            return Ok(());
        }
        let details = bson!(["$_id", { "$ifNull": ["$name", null] }, { "$ifNull": ["$email", null] }]);
        self.delete_many::<Membership>(
            doc! { "_id": { "$in": ids }, "$expr": { "$in": [details, { "$literal": as_read }] } },
        )
    }

    /// Its name stays for the log.
    pub fn delete_membership(&mut self, member: &Membership) -> Result<()> {
        if self.actor_membership().is_some_and(|own| own.id == member.id) {
            self.identity = None;
        }
        self.delete::<Membership>(member.id)?;
        let profile = doc! { "_id": Membership::key_of(self.scope().org(), &member.user_id) };
        self.commit.0.update_if_any(Profile::COLLECTION, profile, Profile::leave()).map_err(failed)
    }
}

impl System {
    /// Replaces or clears the name and the address in each of the user's memberships that has them. Gives the organizations in
    /// which they have a profile.
    #[boxed]
    pub async fn refresh_user(&self, user: &UserId, name: &Patch<String>, email: &Patch<Email>) -> Result<Vec<OrgId>> {
        let (mut after, mut orgs) = (String::new(), Vec::new());
        loop {
            let profiles = self.0.database().profiles_of(user, &after, AT_A_TIME).await?;
            let Some(last) = profiles.last() else { return Ok(orgs) };
            after = last.id.clone();
            orgs.extend(profiles.iter().map(|profile| profile.organization_id));
            let scopes: Vec<_> = profiles.iter().map(|profile| self.scope(profile.organization_id)).collect();
            let plan = || async {
                let (reads, mut commit): (Vec<_>, _) =
                    (scopes.iter().map(|scope| scope.stored_membership(user)).collect(), Commit::default());
                for member in try_join_all(reads).await?.into_iter().flatten() {
                    commit.update_details(&member, member.refreshed(name, email))?;
                }
                Ok(Some(((), commit)))
            };
            self.0.transact(Some(QueueKey::User(user.clone())), plan).await?;
        }
    }
}
