//! Assembles the organizations one after another, and stores them in groups called *waves*. The documents (parts) of a
//! wave's organizations are written in shared batches, and the organizations become visible once all of those batches
//! are stored.

use std::collections::HashSet;

use anyhow::{Result, bail};
use futures_util::{StreamExt, TryStreamExt, stream};
use orgs_core::{
    Inspector, OrgId,
    import::{Assembly, Counts, IdSource, Loader, Note, Row, Rules, UniqueName},
    organization::Organization,
};

use crate::{
    claims::Here,
    failed,
    heap::{Entry, Heap, Item, Listed, NOBODY, Number},
    personal_malets::PersonalMalets,
    report::{Origin, Report, Summary},
};

const ORGS_IN_A_WAVE: usize = 200;
const REVEALS_IN_FLIGHT: usize = 64;
const PROGRESS_EVERY_ROWS: u64 = 200_000;
/// How often the loop yields to the runtime. The import's lease is renewed only while this task is waiting, and rows
/// that are not stored never make it wait.
const YIELD_EVERY_ROWS: u64 = 1000;

struct Loading<'a> {
    rules: Rules<'a>,
    orgs: &'a [Listed],
    here: &'a Here,
    references: HashSet<String>,
    report: Report,
    loader: Option<Loader>,
    ids: IdSource,
    current: Option<Current<'a>>,
    /// The number of the first organization after this wave.
    wave_end: usize,
    announced: Vec<OrgId>,
    assembled: Vec<(&'a Listed, Organization, Counts)>,
}

/// The organization whose rows are being read.
struct Current<'a> {
    number: Number,
    listed: &'a Listed,
    is_here: bool,
    is_rejected: bool,
    assembly: Option<Assembly<'a>>,
}

pub(crate) async fn run(
    heap: Heap,
    here: &Here,
    rules: Rules<'_>,
    database: &Inspector,
    loader: Option<Loader>,
) -> Result<Summary> {
    let Heap { mut report, orgs, references, rows, .. } = heap;
    report.summary.is_dry_run = loader.is_none();
    let mut loading = Loading {
        rules,
        orgs: &orgs,
        here,
        references,
        report,
        loader,
        ids: IdSource::default(),
        current: None,
        wave_end: 0,
        announced: Vec::new(),
        assembled: Vec::new(),
    };
    let (mut rows, mut previous, mut personal) = (rows.in_order()?, Vec::new(), PersonalMalets::new(here, database));
    for count in 1.. {
        let Some((key, value)) = rows.next()? else { break };
        let Entry { org, origin, content, mut item } = Entry::read(key, value)?;
        if previous == content {
            item = Item::Note(Note::Skipped("The row repeats another.".into()));
        }
        content.clone_into(&mut previous);
        if loading.current.as_ref().map_or(NOBODY, |current| current.number) != org {
            loading.turn_to(org).await?;
        }
        match org {
            NOBODY => personal.add(origin, item, &mut loading.report, &mut loading.loader).await?,
            _ => loading.add(origin, item).await?,
        }
        if count % YIELD_EVERY_ROWS == 0 {
            tokio::task::yield_now().await;
        }
        if count % PROGRESS_EVERY_ROWS == 0 {
            eprintln!(
                "{count} rows are through, and {} of {} organizations…",
                orgs.len().min(org as usize),
                orgs.len()
            );
        }
    }
    loading.turn_to(NOBODY).await?;
    personal.finish(&mut loading.report, &mut loading.loader).await?;
    loading.report.end()
}

impl<'a> Loading<'a> {
    /// Finishes the current organization and moves on to organization `number`. If `number` lies beyond the current
    /// wave, it also finishes that wave and starts the next.
    async fn turn_to(&mut self, number: Number) -> Result<()> {
        self.end_organization().await?;
        if number as usize >= self.wave_end {
            self.end_wave().await?;
            self.wave_end = (number as usize).saturating_add(ORGS_IN_A_WAVE);
            let wave =
                self.orgs.iter().skip(number as usize).take(ORGS_IN_A_WAVE).filter(|listed| !listed.has_problems);
            self.announced = wave.filter_map(|listed| listed.id).filter(|id| !self.here.orgs.contains(id)).collect();
            if let Some(loader) = &self.loader {
                loader.announce(&self.announced).await.map_err(failed)?;
            }
        }
        self.current = self.orgs.get(number as usize).map(|listed| {
            let is_here = listed.id.is_some_and(|id| self.here.orgs.contains(&id));
            Current { number, listed, is_here, is_rejected: listed.has_problems, assembly: None }
        });
        Ok(())
    }

    async fn add(&mut self, origin: Origin, item: Item) -> Result<()> {
        let Some(current) = self.current.as_mut().filter(|current| !current.is_here) else { return Ok(()) };
        let org = Some(current.listed.text.as_str());
        let outcome = match (item, &mut current.assembly, current.listed.id) {
            (Item::Problem(cause), ..) => return self.report.problem(origin, "rejected", org, &cause),
            (Item::Note(note), ..) => return self.report.note(origin, org, &note),
            (Item::Row(row), Some(assembly), _) => assembly.add(row),
            (Item::Row(Row::Organization(row)), None, Some(id)) => {
                Assembly::begin(self.rules, id, *row).map(|assembly| current.assembly = Some(assembly))
            }
            // The organization's own row has been refused.
            (Item::Row(_), None, _) => return Ok(()),
        };
        self.follow_up(origin, outcome).await.map(drop)
    }

    /// Reports the refusal and the notes from one step of the assembly, and passes the parts that the step produced to
    /// the loader.
    async fn follow_up<T>(&mut self, origin: Origin, outcome: orgs_core::Result<T>) -> Result<Option<T>> {
        let Some(Current { listed, is_rejected, assembly, .. }) = &mut self.current else { return Ok(None) };
        let output = match outcome {
            Ok(output) => Some(output),
            Err(refusal) if refusal.is_refusal() => {
                *is_rejected = true;
                self.report.problem(origin, "rejected", Some(&listed.text), &refusal.to_string()).map(|()| None)?
            }
            Err(error) => return Err(failed(error)),
        };
        let Some(assembly) = assembly else { return Ok(output) };
        for note in assembly.notes.drain(..) {
            self.report.note(origin, Some(&listed.text), &note)?;
        }
        for part in assembly.parts.drain(..) {
            if let Some(loader) = self.loader.as_mut().filter(|_| !*is_rejected) {
                loader.add(part).await.map_err(failed)?;
            }
        }
        Ok(output)
    }

    async fn end_organization(&mut self) -> Result<()> {
        let Some(current) = &mut self.current else { return Ok(()) };
        let (listed, finished) = (current.listed, current.assembly.as_mut().map(|assembly| assembly.finish(&self.ids)));
        let whole = match finished {
            Some(outcome) => self.follow_up(listed.origin, outcome).await?,
            None => None,
        };
        match (self.current.take(), whole) {
            (Some(Current { is_here: true, .. }), _) => self.report.summary.already_there += 1,
            (Some(Current { is_rejected: false, .. }), Some((org, counts))) => {
                self.assembled.push((listed, org, counts))
            }
            _ => self.report.summary.rejected += 1,
        }
        Ok(())
    }

    async fn end_wave(&mut self) -> Result<()> {
        let assembled = std::mem::take(&mut self.assembled);
        let Some(loader) = &mut self.loader else {
            assembled.into_iter().for_each(|(_, _, counts)| self.report.summary.add_organization(counts));
            return Ok(());
        };
        let (clashed, loader, references) = (&loader.flush().await.map_err(failed)?, &*loader, &self.references);
        let reveal = async |(listed, org, counts): (&'a Listed, Organization, Counts)| {
            let id = org.id;
            let taken = if clashed.contains(&id) {
                Some("A Malet or an id".into())
            } else {
                reveal(loader, listed, org, references).await?
            };
            anyhow::Ok((listed, id, counts, taken))
        };
        let outcomes: Vec<_> = stream::iter(assembled).map(reveal).buffered(REVEALS_IN_FLIGHT).try_collect().await?;
        for (listed, id, counts, taken) in outcomes {
            let Some(taken) = taken else {
                self.announced.retain(|&other| other != id);
                self.report.summary.add_organization(counts);
                continue;
            };
            let cause = format!("{taken} of it was taken here during the import. Run it again to learn by whom.");
            self.report.problem(listed.origin, "rejected", Some(&listed.text), &cause)?;
            self.report.summary.rejected += 1;
        }
        loader.discard(&std::mem::take(&mut self.announced)).await.map_err(failed)
    }
}

/// Makes a stored organization visible. If its slug or `orgID` has been taken, the result says which. A generated
/// `orgID` that is taken is generated again.
async fn reveal(
    loader: &Loader,
    listed: &Listed,
    mut org: Organization,
    references: &HashSet<String>,
) -> Result<Option<String>> {
    for _ in 0..20 {
        if listed.has_reference || !references.contains(&org.reference) {
            match loader.reveal(&org).await.map_err(failed)? {
                None => return Ok(None),
                Some(UniqueName::Reference(_)) if !listed.has_reference => {}
                Some(UniqueName::Reference(_)) => return Ok(Some("The orgID".into())),
                Some(_) => return Ok(Some("The slug".into())),
            }
        }
        org.reference = Organization::new_reference();
    }
    bail!("no free orgID was found for the organization {}", org.id)
}
