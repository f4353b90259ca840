//! Which base role each of Better Auth's roles becomes.

use std::{collections::BTreeMap, str::FromStr};

use anyhow::{Result, bail, ensure};
use orgs_core::access::OrgRole;

use crate::report::printable;

/// One `--role name=ROLE` option. `role` is `None` for `name=skip`, which ignores that role name.
#[derive(Clone, Debug)]
pub struct RoleMapping {
    name: String,
    role: Option<OrgRole>,
}

impl FromStr for RoleMapping {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        const RULE: &str = "write it like storeAdmin=ADMIN, with OWNER, ADMIN, MEMBER, VIEWER or skip";
        let (name, role) = text.rsplit_once('=').filter(|(name, _)| !name.trim().is_empty()).ok_or(RULE)?;
        let role =
            if role.trim().eq_ignore_ascii_case("skip") { None } else { Some(OrgRole::parse(role).map_err(|_| RULE)?) };
        Ok(Self { name: name.trim().into(), role })
    }
}

pub(super) struct Roles {
    known: BTreeMap<String, Option<OrgRole>>,
    /// For each role name that has no mapping, the number of rows that have it.
    unmapped: BTreeMap<String, u64>,
}

impl Roles {
    pub(super) fn new(given: &[RoleMapping]) -> Result<Self> {
        let mut known = BTreeMap::new();
        for RoleMapping { name, role } in given {
            ensure!(
                known.insert(name.clone(), *role).is_none_or(|earlier| earlier == *role),
                "--role maps {name} in two ways"
            );
        }
        for (name, role) in [("owner", OrgRole::Owner), ("admin", OrgRole::Admin), ("member", OrgRole::Member)] {
            known.entry(name.into()).or_insert(Some(role));
        }
        Ok(Self { known, unmapped: BTreeMap::new() })
    }

    /// Maps the role names in one cell to base roles and returns the highest, or `None` if all of them are skipped.
    pub(super) fn highest(&mut self, names: Vec<String>) -> Option<OrgRole> {
        let mut roles = Vec::new();
        for name in names {
            match self.known.get(&name) {
                Some(role) => roles.extend(*role),
                None => *self.unmapped.entry(name).or_default() += 1,
            }
        }
        OrgRole::ALL.iter().copied().find(|role| roles.contains(role))
    }

    pub(super) fn fail_if_any_is_unmapped(self) -> Result<()> {
        if self.unmapped.is_empty() {
            return Ok(());
        }
        let lines: Vec<_> =
            self.unmapped.iter().map(|(name, count)| format!("  {}: {count} row(s)", printable(name))).collect();
        bail!(
            "these roles are not mapped, so nothing was written. Give each a --role NAME=OWNER, ADMIN, MEMBER, VIEWER or skip:\n{}",
            lines.join("\n")
        )
    }
}
