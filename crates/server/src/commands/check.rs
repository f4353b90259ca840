//! `orgs check`: looks for faults in each organization's stored data, and with `--repair` mends those that it can.

use std::{process::ExitCode, sync::Arc};

use anyhow::{Result, anyhow};
use futures_util::{StreamExt, stream};
use orgs_core::{
    Clock, Error, IdCursor, Inspector, OrgId, Orgs, System, SystemClock,
    check::{Report, check},
};

use crate::Settings;

const AT_ONCE: usize = 8;
const PROGRESS_EVERY: usize = 10_000;
/// An organization that changes between its check and its repair is checked again, at most this many times.
const MAX_TRIES: usize = 20;

type Repairer = (Arc<Orgs>, System);

pub(super) async fn run(mut settings: Settings, repairs: bool) -> Result<ExitCode> {
    let inspector = super::inspect_in_use(&mut settings).await?;
    let repairer = if repairs { Some(super::open(&settings).await?) } else { None };

    let (mut after, mut checked, mut faulty, mut repairable) = (IdCursor::START, 0, 0, 0);
    while let next @ [_, ..] =
        &inspector.next_organizations(&mut after).await.map_err(|error| anyhow!(error.detail()))?[..]
    {
        for text in next.iter().filter_map(|id| id.as_ref().err()) {
            println!(
                "{text:?}: a document has this string for an organization's id. It is no valid id, or should be an ObjectId"
            );
            faulty += 1;
        }
        let visit = async |&id: &OrgId| (id, visit(&inspector, repairer.as_ref(), id).await);
        let mut outcomes = stream::iter(next.iter().flatten()).map(visit).buffered(AT_ONCE);
        while let Some((id, (report, repaired))) = outcomes.next().await {
            checked += 1;
            faulty += usize::from(print(id, &report, repaired.as_ref()));
            repairable +=
                usize::from(report.is_ok_and(|report| report.repair.is_some()) && !matches!(repaired, Some(Err(_))));
            if checked % PROGRESS_EVERY == 0 {
                eprintln!("{checked} organizations checked…");
            }
        }
    }
    match (faulty, repairable) {
        (0, _) => println!("Checked {checked} organization(s). All are in order."),
        (_, 0) => println!("Checked {checked} organization(s), and found faults in {faulty}."),
        _ if repairs => {
            println!("Checked {checked} organization(s), found faults in {faulty}, and made repairs in {repairable}.")
        }
        _ => println!(
            "Checked {checked} organization(s), and found faults in {faulty}. --repair would make repairs in {repairable}."
        ),
    }
    Ok(if faulty == 0 { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

/// Checks one organization, and repairs it if there is a `repairer`. Returns the report, and the outcome of the repair if
/// one was tried.
async fn visit(
    inspector: &Inspector,
    repairer: Option<&Repairer>,
    id: OrgId,
) -> (Result<Report, Error>, Option<Result<(), Error>>) {
    let mut tries = 0;
    loop {
        let checked = check(inspector, id, SystemClock.now()).await;
        let (Some((orgs, system)), Some(repair)) =
            (repairer, checked.as_ref().ok().and_then(|report| report.repair.as_ref()))
        else {
            return (checked, None);
        };
        tries += 1;
        match orgs.repair(system, id, repair).await {
            Ok(false) if tries < MAX_TRIES => {}
            Ok(false) => return (checked, Some(Err(Error::internal("it keeps changing. Stop the instances first")))),
            outcome => return (checked, Some(outcome.map(drop))),
        }
    }
}

/// Prints an organization's findings and errors. Returns whether there was anything to print.
fn print(id: OrgId, report: &Result<Report, Error>, repaired: Option<&Result<(), Error>>) -> bool {
    let report = match report {
        Ok(report) => report,
        Err(error) => {
            println!("{id}: it could not be checked: {}", error.detail());
            return true;
        }
    };
    let name = report.slug.as_ref().map_or_else(|| id.to_string(), |slug| format!("{id} ({})", slug.escape_debug()));
    for finding in &report.findings {
        let remedy = match repaired {
            Some(Ok(())) if finding.is_repairable => " [repaired]",
            None if finding.is_repairable => " [repairable]",
            _ => "",
        };
        println!("{name}: {}{remedy}", finding.description);
    }
    if let Some(Err(error)) = repaired {
        println!("{name}: it could not be repaired: {}", error.detail());
    }
    !report.findings.is_empty()
}
