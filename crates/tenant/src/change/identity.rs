//! Updates a member's name and e-mail address. Both are stored on the membership, and in the profile that searches use. They
//! grant nothing, so updating them records no audit event and does not move the organization's version.

use bson::doc;
use orgs_model::{
    Caller, Email, Patch, Result, directory::DirectoryUser, document::ORG, membership::Membership, person::Profile,
};

use crate::{Access, Draft, System, write::Staged};

impl Draft<'_> {
    /// Copies the caller's name and address onto their own membership, which `access` holds.
    pub fn share_identity(&mut self, caller: &Caller, access: &Access) -> Result<()> {
        let Some(own) = access.rights.membership() else { return Ok(()) };
        let is_own = caller.user.as_ref() == Some(&own.user_id);
        self.save_identity(own, own.with_identity(&caller.identity()).filter(|_| is_own))
    }

    /// Replaces or clears the name and the address that a member has shared.
    pub fn refresh_identity(
        &mut self,
        _: &System,
        member: &Membership,
        name: &Patch<String>,
        email: &Patch<Email>,
    ) -> Result<()> {
        self.save_identity(member, member.refreshed(name, email))
    }

    fn save_identity(&mut self, before: &Membership, after: Option<Membership>) -> Result<()> {
        let Some(after) = after else { return Ok(()) };
        self.need_turn_in(before.organization_id)?;
        self.staged.save_identity(before, &after)
    }
}

impl Staged {
    /// Stages a member's new name and address. The commit is stale if the membership has ended meanwhile, so that an erased
    /// name cannot come back.
    pub(super) fn save_identity(&mut self, before: &Membership, after: &Membership) -> Result<()> {
        let unchanged = doc! { "_id": before.id, ORG: before.organization_id, "name": &before.name, "email": bson::serialize_to_bson(&before.email)? };
        self.save(unchanged, before, after)?;
        // The company's directory may have a record that waits for this address, or an inactive record with it. Marking any
        // one of them as pending leads the janitor to this member.
        if let Some(address) = after.address_for_directory().filter(|_| after.email != before.email) {
            let mut waiting = DirectoryUser::may_have(address);
            waiting.extend(doc! { ORG: after.organization_id, "$or": [{ "userId": null }, { "isActive": false }] });
            self.update_if_any::<DirectoryUser>(waiting, doc! { "$set": { "isPending": true } })?;
        }
        self.set_profile(after)
    }

    pub(super) fn set_profile(&mut self, member: &Membership) -> Result<()> {
        let profile = bson::serialize_to_document(&Profile::of(member))?;
        self.upsert::<Profile>(
            doc! { "_id": &member.member_key, ORG: member.organization_id },
            doc! { "$set": profile },
        )
    }
}
