//! `orgs import`: loads organizations from another system's export.

use std::{path::PathBuf, process::ExitCode, time::Duration};

use anyhow::{Context, Result, anyhow, bail, ensure};
use orgs_core::{Clock, Error, Lease, System, SystemClock, import::Rules, webhook::AddressPolicy};
use orgs_import::{Export, Report, RoleMapping, Source};

use crate::{Settings, settings::values};

/// How long to wait for the import lease. This is a little longer than the lease of a killed import takes to expire.
const WAIT_FOR_LEASE_SECONDS: u32 = 13;

#[derive(clap::Args)]
pub struct Arguments {
    /// The system that the export is from: nestjs, or better-auth
    #[arg(long, value_name = "SOURCE", value_parser = values::choice::<Source>)]
    from: Source,
    /// A folder with a .json, .jsonl or .csv file for each collection or table
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// The role that one of Better Auth's roles becomes: OWNER, ADMIN, MEMBER, VIEWER or skip. Repeat the flag for each role
    #[arg(long = "role", value_name = "NAME=ROLE")]
    roles: Vec<RoleMapping>,
    /// Report what an import would accept and reject, and write nothing to the database
    #[arg(long)]
    dry_run: bool,
    /// Write the problems to this file, in place of standard output
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    /// Confirm that no instance of an earlier release runs on this database any more. You need to confirm this only once
    #[arg(long)]
    old_instances_are_gone: bool,
    #[command(flatten)]
    settings: Settings,
}

pub(super) async fn run(arguments: Arguments) -> Result<ExitCode> {
    let Arguments { from, folder, roles, dry_run, report, old_instances_are_gone, mut settings } = arguments;
    // The database is opened only once the files have been read, so that a refusal leaves even its format as it was.
    let (catalog, database) = (settings.catalog.read()?, super::inspect(&mut settings).await?);
    database.refuse_foreign_database().await?;
    ensure!(
        old_instances_are_gone || !database.may_have_old_instances(),
        "an earlier release has used this database, and its instances cannot read what an import writes. \
         Once the last of them has stopped, add --old-instances-are-gone"
    );
    let (keys, now) = (settings.secrets.encryption_keys()?, SystemClock.now());
    let addresses = AddressPolicy { exceptions: settings.webhook_allow_networks.clone() };
    let rules = Rules { catalog: &catalog, keys: &keys, webhook_addresses: &addresses, source: from.into(), now };
    let export = Export::read(from, &folder, &roles, now, Report::to(report.as_deref())?)?;

    let summary = if dry_run {
        export.import(rules, &database, None).await?
    } else {
        let (_, system) = super::open(&settings).await?;
        let import = async {
            let (loader, left) = system.begin_loading().await.map_err(failed)?;
            if left > 0 {
                eprintln!("An earlier import had left {left} organization(s) half done. That has been deleted.");
            }
            export.import(rules, &database, Some(loader)).await
        };
        let outcome =
            only_import(&system).await?.during(import).await.context("MongoDB did not answer for ten seconds");
        outcome
            .flatten()
            .context("the import has stopped halfway. Each organization is whole or absent, so run it again")?
    };
    println!("{summary}");
    Ok(if summary.rejected == 0 { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

async fn only_import(system: &System) -> Result<Lease> {
    for waited in 0..=WAIT_FOR_LEASE_SECONDS {
        if let Some(lease) = system.lease("import".into(), None).await.map_err(failed)? {
            return Ok(lease);
        }
        if waited == 0 {
            eprintln!("Another import is running, or has just been killed. Waiting…");
        }
        tokio::time::sleep(Duration::from_secs(1)).await;
    }
    bail!("another import is running on this database. Wait until it has ended")
}

fn failed(error: Error) -> anyhow::Error {
    anyhow!(error.detail())
}
