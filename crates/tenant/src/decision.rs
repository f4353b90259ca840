use orgs_model::{
    MaletId, OrgId, Permission, Result, UserId,
    access::{Decision, Requirement, Target},
    malet::Malet,
};
use orgs_store::boxed;

use crate::{Reader, Scope, Tenants, report};

impl Tenants {
    /// Reads the facts that decide what `user`, a person or an API key, may do in the organization or on one of its Malets.
    /// `None` if `user` is a stranger there.
    ///
    /// Anyone may ask about themselves, since a stranger learns only that they are a stranger. Asking about someone else
    /// requires MANAGE_ROLES.
    #[boxed]
    pub async fn decision<'a>(
        &'a self,
        reader: Reader<'a>,
        org: OrgId,
        user: &str,
        malet: Option<&str>,
    ) -> Result<Option<Decision>> {
        report::organization(org);
        let scope = Scope::unchecked(self, org);
        let (user, secret) = match reader {
            Reader::Caller(caller) if caller.signed_in()?.as_str() != user => {
                self.access(caller, org, Requirement::Permission(Permission::ManageRoles)).await?;
                let named = match UserId::pasted("userId", user) {
                    Ok(key) if key.api_key().is_some() => Some(key),
                    _ if UserId::spellings("userId", user).is_err() => None,
                    _ => scope.member_named("userId", user).await?.map(|member| member.user_id.clone()),
                };
                (named, None)
            }
            Reader::Caller(caller) => (caller.user.clone(), caller.secret.as_ref()),
            Reader::System(_) => (UserId::of_caller("userId", user).ok(), None),
        };
        let Some(user) = user else { return Ok(None) };
        let target = async {
            let Some(malet) = malet else { return Ok(Target::Organization) };
            let Ok(malet) = MaletId::exact("maletId", malet) else { return Ok(Target::ForeignMalet) };
            Ok(scope.by_id::<Malet>(malet).await?.map_or(Target::ForeignMalet, |malet| Target::Malet(malet.id.clone())))
        };
        let rights = |scope: Scope| async move { scope.rights_of(&user, secret).await };
        let (found, target) = tokio::try_join!(scope.read_with(scope.standing(), rights), target)?;
        Ok(found.and_then(|(org, _, rights)| Some(Decision { org, rights: rights?, target })))
    }
}
