//! `orgs catalog`: prints the built-in catalog, checks a catalog file, or removes a dropped name from stored data.

use std::{io::Write, path::Path};

use anyhow::{Result, anyhow, bail, ensure};
use orgs_core::{
    Inspector,
    catalog::{BUILT_IN, Catalog, Census, Holders, Kind, Name, census, misplaced_roles},
};

use crate::{Settings, settings};

pub(super) fn print(settings: &Settings) -> Result<()> {
    if let Some(file) = &settings.catalog.catalog {
        eprintln!("This is the built-in catalog. To check {0}, run `orgs catalog --check {0}`.", file.display());
    }
    Ok(std::io::stdout().write_all(BUILT_IN.as_bytes())?)
}

pub(super) async fn check(file: &Path, mut settings: Settings) -> Result<()> {
    let catalog = settings::catalog::read(file)?;
    let [permissions, roles, events] = Kind::ALL.map(|kind| catalog.entries(kind).defined().count());
    println!("{} is valid: {permissions} permission(s), {roles} vertical role(s), {events} event(s).", file.display());
    if !settings.secrets.names_mongodb() {
        return Ok(());
    }
    let inspector = super::inspect_in_use(&mut settings).await?;
    let dropped = count(&inspector, &catalog).await?;
    for ((kind, name), holders) in &dropped {
        println!("It lacks the {kind} {}, which {}.", name.escape_debug(), describe(holders));
    }
    if dropped.is_empty() {
        println!("It has every name that a member, a custom role, a team, an API key or a webhook holds.");
    } else {
        println!("Such a name gives nothing until it comes back. `orgs catalog --forget NAME` removes one for good.");
    }
    for (name, holders) in misplaced_roles(&inspector, &catalog).await.map_err(|error| anyhow!(error.detail()))? {
        println!("The vertical role {name} {} of another category, where it gives nothing.", describe(&holders));
    }
    Ok(())
}

pub(super) async fn forget(name: &str, mut settings: Settings) -> Result<()> {
    let (catalog, name) = (settings.catalog.read()?, Name::from(name.trim()));
    let inspector = super::inspect_in_use(&mut settings).await?;
    let mut held = count(&inspector, &catalog).await?;
    let others: Vec<_> = held.extract_if(.., |(_, other), _| *other != name).map(|((_, other), _)| other).collect();
    if held.is_empty() {
        if let Some(kind) = Kind::ALL.into_iter().find(|&kind| catalog.entries(kind).get(&name).is_some()) {
            bail!(
                "{} still has the {kind} {name}. Set ORGS_CATALOG to a file that lacks it",
                settings.catalog.origin()
            );
        }
        let nearest = orgs_core::text::nearest(&name, others.iter().map(Name::as_str));
        let advice = nearest.map(|nearest| format!(" Did you mean {}?", nearest.escape_debug())).unwrap_or_default();
        println!("Nothing holds {}.{advice}", name.escape_debug());
        return Ok(());
    }

    let ((orgs, system), mut failed) = (super::open(&settings).await?, 0);
    for ((kind, _), holders) in held {
        let mut edited = 0;
        for org in holders.organizations {
            match orgs.forget(&system, org, kind, &name).await {
                Ok(count) => edited += count,
                Err(error) => {
                    println!("{org}: {}", error.detail());
                    failed += 1;
                }
            }
        }
        println!("Took the {kind} {} from {edited} holder(s).", name.escape_debug());
    }
    ensure!(failed == 0, "{failed} organization(s) may still hold it. Run this again");
    // An instance whose catalog still has the name may have given it to someone meanwhile.
    if let Some((_, holders)) = count(&inspector, &catalog).await?.iter().find(|((_, other), _)| *other == name) {
        bail!("it {} all the same. Make sure that no instance still has it, and run this again", describe(holders));
    }
    Ok(())
}

async fn count(inspector: &Inspector, catalog: &Catalog) -> Result<Census> {
    census(inspector, catalog).await.map_err(|error| anyhow!(error.detail()))
}

fn describe(holders: &Holders) -> String {
    let counts: Vec<_> = holders.counts.iter().map(|(sort, count)| format!("{count} {sort}(s)")).collect();
    format!("is held by {} in {} organization(s)", counts.join(" and "), holders.organizations.len())
}
