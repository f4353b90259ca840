//! Who may do what, written down plainly and without the service's code.

use std::collections::{BTreeMap, BTreeSet};

pub type Permissions = BTreeSet<String>;

#[derive(Clone, Debug)]
pub enum Step {
    Add(&'static str, &'static str),
    Remove(&'static str),
    SetRole(&'static str, &'static str),
    Transfer(&'static str),
    SetKitchen(&'static str, bool),
    SetExpiry(&'static str, bool),
    /// Makes the role anew if it was deleted.
    EditRole(usize, Vec<&'static str>),
    DeleteRole(usize),
    AssignRole(&'static str, Option<usize>),
    EditTeam(Vec<&'static str>, bool),
    JoinTeam(&'static str),
    LeaveTeam(&'static str),
    SetLead(&'static str, bool),
    MakeLink(&'static str),
    AcceptLink,
    MoveMalet,
    /// Long enough for every expiry to pass.
    Wait,
}

#[derive(Clone, Debug, Default)]
pub struct Member {
    pub role: &'static str,
    kitchen: bool,
    expires: bool,
    custom: Option<usize>,
    /// Whether they lead the team, if they are in it.
    seat: Option<bool>,
    taken: SelfAssigned,
}

/// Which of their grants a member gave themselves.
#[derive(Clone, Debug, Default)]
struct SelfAssigned {
    kitchen: bool,
    custom: bool,
    seat: bool,
    lead: bool,
}

impl Member {
    fn lose_what_was_taken(&mut self) {
        let taken = std::mem::take(&mut self.taken);
        self.kitchen &= !taken.kitchen;
        self.custom.take_if(|_| taken.custom);
        if self.seat != Some(true) || taken.lead {
            self.seat = self.seat.filter(|_| !taken.seat).map(|_| false);
        } else {
            self.taken.seat = taken.seat;
        }
    }
}

#[derive(Clone, Debug)]
struct Link {
    sender: &'static str,
    role: &'static str,
    barred: BTreeSet<&'static str>,
}

#[derive(Clone, Debug, Default)]
pub struct Model {
    pub members: BTreeMap<&'static str, Member>,
    pub roles: [Option<Vec<&'static str>>; 2],
    /// `None` while the organization owns the Malet.
    pub malet_holder: Option<&'static str>,
    malet_bringer: Option<&'static str>,
    team_permissions: Vec<&'static str>,
    team_has_malet: bool,
    link: Option<Link>,
}

fn manages(role: &str) -> bool {
    matches!(role, "OWNER" | "ADMIN")
}

impl Model {
    pub fn founded_by(owner: &'static str) -> Self {
        Self { members: [(owner, Member { role: "OWNER", ..Member::default() })].into(), ..Self::default() }
    }

    pub fn permissions(&self, user: &str, on_malet: bool) -> Permissions {
        let all = orgs_guard::Permission::ALL.iter().map(ToString::to_string);
        let Some(member) = self.members.get(user).filter(|_| !on_malet || self.malet_holder.is_none()) else {
            return Permissions::new();
        };
        let mut held = vec!["VIEW_ANALYTICS"];
        match member.role {
            "OWNER" => return all.collect(),
            "ADMIN" => return all.filter(|permission| permission != "DELETE_ORG").collect(),
            "VIEWER" => {}
            _ => {
                held.extend(
                    ["VIEW_ORDERS", "CREATE_ORDERS", "UPDATE_ORDER_STATUS", "ACCESS_KDS"]
                        .iter()
                        .filter(|_| member.kitchen),
                );
                held.extend(member.custom.iter().flat_map(|&role| self.roles[role].iter().flatten()));
                held.extend(
                    self.team_permissions.iter().filter(|_| on_malet && self.team_has_malet && member.seat.is_some()),
                );
            }
        }
        held.into_iter().map(String::from).collect()
    }

    /// The state after the step, or `None` if it must be refused.
    pub fn after(&self, actor: &'static str, step: &Step) -> Option<Self> {
        let mut next = self.clone();
        match step {
            Step::Wait => {
                self.members.iter().filter(|(_, member)| member.expires).for_each(|(user, _)| next.remove(user))
            }
            Step::AcceptLink => {
                next.add(actor, self.link.as_ref().filter(|link| !link.barred.contains(actor))?.role)?
            }
            _ => next.act(actor, self.members.get(actor)?, step)?,
        }
        next.link.take_if(|link| !next.members.get(link.sender).is_some_and(|sender| manages(sender.role)));
        next.members.values().any(|member| member.role == "OWNER").then_some(next)
    }

    fn act(&mut self, actor: &'static str, me: &Member, step: &Step) -> Option<()> {
        let only_if = |holds: bool| holds.then_some(());
        let (is_owner, is_manager, is_lead) =
            (me.role == "OWNER", manages(me.role), me.seat == Some(true) && me.role != "VIEWER");
        let may_change = |member: &&mut Member| is_manager && (is_owner || member.role != "OWNER");
        let manages_malets = self.permissions(actor, false).contains("MANAGE_MALETS");
        match *step {
            Step::Add(user, role) => only_if(is_manager && role != "OWNER").and_then(|()| self.add(user, role))?,
            Step::Remove(user) => {
                self.members.get_mut(user).filter(|member| user == actor || may_change(member))?;
                self.remove(user);
            }
            Step::SetRole(user, role) => {
                let member = self.members.get_mut(user).filter(may_change)?;
                only_if((is_owner || role != "OWNER") && !(manages(role) && member.expires))?;
                if manages(std::mem::replace(&mut member.role, role)) && !manages(role) {
                    member.lose_what_was_taken();
                }
                if role == "VIEWER" {
                    (member.kitchen, member.custom) = (false, None);
                }
            }
            Step::Transfer(user) => {
                self.members.get_mut(user).filter(|heir| is_owner && user != actor && !heir.expires)?.role = "OWNER";
                self.members.get_mut(actor)?.role = "ADMIN";
            }
            Step::SetKitchen(user, on) => {
                let member = self.members.get_mut(user).filter(may_change).filter(|m| !on || m.role != "VIEWER")?;
                if std::mem::replace(&mut member.kitchen, on) != on {
                    member.taken.kitchen = user == actor;
                }
            }
            Step::SetExpiry(user, on) => {
                self.members.get_mut(user).filter(|m| is_manager && !(on && manages(m.role)))?.expires = on
            }
            Step::EditRole(role, ref permissions) => {
                only_if(is_manager && !permissions.contains(&"MANAGE_ROLES"))?;
                self.roles[role] = Some(permissions.clone());
            }
            Step::DeleteRole(role) => {
                only_if(is_manager && self.roles[role].take().is_some())?;
                self.members.values_mut().for_each(|member| member.custom = member.custom.filter(|&held| held != role));
            }
            Step::AssignRole(user, role) => {
                only_if(role.is_none_or(|role| self.roles[role].is_some()))?;
                let member =
                    self.members.get_mut(user).filter(may_change).filter(|m| role.is_none() || m.role != "VIEWER")?;
                if std::mem::replace(&mut member.custom, role) != role {
                    member.taken.custom = user == actor;
                }
            }
            Step::EditTeam(ref permissions, has_malet) => {
                let is_same = *permissions == self.team_permissions && has_malet == self.team_has_malet;
                only_if((is_manager || (is_lead && is_same)) && !(has_malet && self.malet_holder.is_some()))?;
                only_if(!permissions.iter().any(|permission| ["MANAGE_ROLES", "MANAGE_MALETS"].contains(permission)))?;
                (self.team_permissions, self.team_has_malet) = (permissions.clone(), has_malet);
            }
            Step::JoinTeam(user) => {
                let member = self.members.get_mut(user).filter(|_| is_manager || (is_lead && !me.expires))?;
                if member.seat.is_none() {
                    (member.seat, member.taken.seat) = (Some(false), user == actor);
                }
            }
            Step::LeaveTeam(user) => {
                only_if(self.members.get_mut(user)?.seat.take().is_some_and(|leads| is_manager || (is_lead && !leads)))?
            }
            Step::SetLead(user, leads) => {
                let member = self.members.get_mut(user).filter(|_| is_manager)?;
                if std::mem::replace(member.seat.as_mut()?, leads) != leads {
                    member.taken.lead = user == actor;
                }
            }
            Step::MakeLink(role) => {
                self.link = Some(only_if(is_manager && role != "OWNER").map(|()| Link {
                    sender: actor,
                    role,
                    barred: BTreeSet::new(),
                })?)
            }
            Step::MoveMalet if self.malet_holder.is_none() => {
                only_if(is_owner || (manages_malets && self.malet_bringer == Some(actor)))?;
                (self.malet_holder, self.team_has_malet) = (Some(actor), false);
            }
            Step::MoveMalet => {
                only_if(manages_malets && self.malet_holder.take() == Some(actor))?;
                self.malet_bringer = Some(actor);
            }
            Step::AcceptLink | Step::Wait => unreachable!("these need no membership"),
        }
        Some(())
    }

    fn add(&mut self, user: &'static str, role: &'static str) -> Option<()> {
        self.members.insert(user, Member { role, ..Member::default() }).is_none().then_some(())
    }

    fn remove(&mut self, user: &'static str) {
        self.members.remove(user);
        if let Some(link) = &mut self.link {
            link.barred.insert(user);
        }
    }
}
