//! Imports the Malets that users own personally. Each is imported independently, and one that is already registered is
//! left unchanged.

use anyhow::Result;
use orgs_core::{
    Inspector, MaletId, UserId,
    import::{ClaimKind, Holder, Loader, Note, Part, Row},
    malet::{Malet, Owner},
};

use crate::{
    claims::Here,
    failed,
    heap::Item,
    report::{Origin, Report},
};

const AT_A_TIME: usize = 1000;

pub(crate) struct PersonalMalets<'a> {
    here: &'a Here,
    database: &'a Inspector,
    waiting: Vec<(Origin, MaletId, UserId)>,
}

impl<'a> PersonalMalets<'a> {
    pub(crate) fn new(here: &'a Here, database: &'a Inspector) -> Self {
        Self { here, database, waiting: Vec::new() }
    }

    pub(crate) async fn add(
        &mut self,
        origin: Origin,
        item: Item,
        report: &mut Report,
        loader: &mut Option<Loader>,
    ) -> Result<()> {
        match item {
            Item::Problem(cause) => report.note(origin, None, &Note::Skipped(cause))?,
            Item::Note(note) => report.note(origin, None, &note)?,
            Item::Row(Row::PersonalMalet(id, user)) if !self.here.contested_malets.contains(id.as_str()) => {
                self.waiting.push((origin, id, user))
            }
            Item::Row(_) => {}
        }
        if self.waiting.len() >= AT_A_TIME { self.finish(report, loader).await } else { Ok(()) }
    }

    /// Stores the Malets that have been buffered so far.
    pub(crate) async fn finish(&mut self, report: &mut Report, loader: &mut Option<Loader>) -> Result<()> {
        let ids: Vec<_> = self.waiting.iter().map(|(_, id, _)| id.as_str()).collect();
        let holders = self.database.holders(ClaimKind::Malet, &ids).await.map_err(failed)?;
        for (origin, id, user) in self.waiting.drain(..) {
            let is_left_over =
                |holder: &&Holder| matches!(holder, Holder::Organization(org) if self.here.arriving.contains(org));
            match holders.get(id.as_str()).filter(|holder| !is_left_over(holder)) {
                Some(Holder::User(owner)) if owner == user.as_str() => {}
                Some(_) => {
                    let cause = format!("The Malet {:?} has another owner here, and stays theirs.", id.as_str());
                    report.note(origin, None, &Note::Skipped(cause))?;
                }
                None => {
                    report.summary.personal_malets += 1;
                    if let Some(loader) = loader {
                        loader
                            .add(Part::of(&Malet::new(id, &Owner::User(user))).map_err(failed)?)
                            .await
                            .map_err(failed)?;
                    }
                }
            }
        }
        if let Some(loader) = loader {
            loader.flush().await.map_err(failed)?;
        }
        Ok(())
    }
}
