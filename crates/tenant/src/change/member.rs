//! Beginning, editing and ending memberships.

use std::{
    ops::{Deref, DerefMut},
    sync::Arc,
};

use bson::{bson, doc};
use orgs_model::{Error, OrgRole, Reason, Result, UserId, membership::Membership, person::Profile};
use parking_lot::Mutex;

use crate::Change;

/// If a change edits at least this many members, it deletes their memberships and inserts them again. In a transaction,
/// MongoDB does that faster than it updates their indexes.
const MANY: usize = 20;

/// A change's finished edits, as `(before, after)` pairs. `before` is `None` for a new membership.
pub(super) type FinishedEdits = Arc<Mutex<Vec<(Option<Membership>, Membership)>>>;

/// A membership that is being edited or created. Dropping the edit hands it to its change, which saves whatever differs.
/// Every function that edits a member takes a `MemberEdit`, so no edit can be made and then not saved.
pub struct MemberEdit {
    before: Option<Membership>,
    member: Membership,
    finished: Option<FinishedEdits>,
}

impl MemberEdit {
    /// Drops the edit without saving it.
    pub fn discard(mut self) {
        self.finished = None;
    }
}

impl Deref for MemberEdit {
    type Target = Membership;

    fn deref(&self) -> &Membership {
        &self.member
    }
}

impl DerefMut for MemberEdit {
    fn deref_mut(&mut self) -> &mut Membership {
        &mut self.member
    }
}

impl Drop for MemberEdit {
    fn drop(&mut self) {
        if let Some(finished) = &self.finished {
            finished.lock().push((self.before.take(), self.member.clone()));
        }
    }
}

impl Change<'_> {
    pub fn edit_member(&self, member: &Membership) -> MemberEdit {
        MemberEdit { before: Some(member.clone()), member: member.clone(), finished: Some(self.edited.clone()) }
    }

    /// Begins a new membership. It gets a name and an address only if it is the actor's own, and then gets the actor's.
    pub fn new_member(&self, user: &UserId, role: OrgRole) -> MemberEdit {
        let member = Membership::new(self.new_id(), self.org.id, user, role, self.now);
        let own = self.identity.as_ref().filter(|_| self.actor.is(user));
        let member = own.and_then(|identity| member.with_identity(identity)).unwrap_or(member);
        MemberEdit { before: None, member, finished: Some(self.edited.clone()) }
    }

    /// Refuses if the actor is an API key and `role` is owner or admin. A key may neither act on a member with one of those
    /// roles nor offer one.
    pub fn check_may_deal_with(&self, role: OrgRole) -> Result<()> {
        if role.manages() && self.api_key().is_some() { Err(Error::forbidden(Reason::PersonRequired)) } else { Ok(()) }
    }

    /// The owners among the members whose edits have finished so far. [`Self::scope`] does not show those edits.
    pub fn edited_owners(&self) -> Vec<UserId> {
        let edits = self.edited.lock();
        edits.iter().filter(|(_, after)| after.role == OrgRole::Owner).map(|(_, after)| after.user_id.clone()).collect()
    }

    /// Ends a membership. The member's name stays in their profile, for the audit log.
    pub fn delete_member(&mut self, member: &Membership) -> Result<()> {
        if self.is_actor(member) {
            self.identity = None;
        }
        self.leavers.push(member.user_id.clone());
        self.staged
            .delete_known::<Membership>(self.scope.within(doc! { "_id": member.id }), self.scope.encode(member)?)?;
        let profile = self.scope.within(doc! { "_id": Membership::key_of(self.scope.org(), &member.user_id) });
        self.staged.update_if_any::<Profile>(profile, Profile::leave())
    }

    pub(super) fn stage_member_edits(&mut self) -> Result<()> {
        let edits = Arc::into_inner(std::mem::take(&mut self.edited));
        let edits = edits.ok_or_else(|| Error::internal("a member's edit outlived its change"))?.into_inner();
        let (are_many, mut replaced) = (edits.len() >= MANY, Vec::new());
        for (before, after) in edits {
            // The directory can make an admin of someone whom a key has only added or reinstated.
            self.check_may_deal_with(after.role)?;
            match before {
                None => {
                    self.insert(&after)?;
                    if after.name.is_some() || after.email.is_some() {
                        self.staged.set_profile(&after)?;
                    }
                }
                // The change may yet update the actor's own name, and an update is applied before an insert.
                Some(before) if !are_many || self.is_actor(&before) => drop(self.save(before.id, &before, &after)?),
                Some(before) if self.scope.encode(&before)? != self.scope.encode(&after)? => {
                    self.insert(&after)?;
                    replaced.push(before);
                }
                Some(_) => {}
            }
        }
        if replaced.is_empty() { Ok(()) } else { self.delete_as_read(&replaced) }
    }

    /// Deletes these memberships, except any whose name or address has changed since it was read. That can happen on another
    /// instance, because a new name does not move the organization's version. Inserting the surviving membership again then
    /// hits a duplicate key, which makes the commit stale.
    fn delete_as_read(&mut self, members: &[Membership]) -> Result<()> {
        let ids: Vec<_> = members.iter().map(|member| member.id).collect();
        let identity =
            |member: &Membership| Ok(bson!([member.id, &member.name, bson::serialize_to_bson(&member.email)?]));
        let as_read = members.iter().map(identity).collect::<Result<Vec<_>>>()?;
        let stored = bson!(["$_id", { "$ifNull": ["$name", null] }, { "$ifNull": ["$email", null] }]);
        self.delete_many::<Membership>(
            doc! { "_id": { "$in": ids }, "$expr": { "$in": [stored, { "$literal": as_read }] } },
        )
    }

    fn is_actor(&self, member: &Membership) -> bool {
        self.actor_membership().is_some_and(|own| own.id == member.id)
    }
}
