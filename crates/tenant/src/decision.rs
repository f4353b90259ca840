use orgs_model::{
    MaletId, OrgId, Permission, Result, UserId,
    access::{Decision, Requirement, Target},
    malet::Malet,
};
use orgs_store::boxed;

use crate::{Reader, Scope, Tenants, report};

impl Tenants {
    /// What decides whether `user` may do something in the organization or on one of its Malets; `None` for a stranger.
    ///
    /// Anyone may ask about themselves, since a stranger learns only that they are one. About others it takes
    /// MANAGE_ROLES.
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
        let user = match reader {
            Reader::Caller(caller) if caller.signed_in()?.as_str() != user => {
                self.access(caller, org, Requirement::Permission(Permission::ManageRoles)).await?;
                let named = if UserId::spellings("userId", user).is_ok() {
                    scope.member_named("userId", user).await?
                } else {
                    None
                };
                named.map(|member| member.user_id.clone())
            }
            _ => UserId::vouched("userId", user).ok(),
        };
        let Some(user) = user else { return Ok(None) };
        let target = async {
            let Some(malet) = malet else { return Ok(Target::Organization) };
            let Ok(malet) = MaletId::exact("maletId", malet) else { return Ok(Target::ForeignMalet) };
            Ok(scope.by_id::<Malet>(malet).await?.map_or(Target::ForeignMalet, |malet| Target::Malet(malet.id.clone())))
        };
        let (found, grants, target) = tokio::try_join!(scope.standing(), scope.grants(&user), target)?;
        Ok(found.zip(grants).map(|(org, grants)| Decision { org, grants, target }))
    }
}
