//! Finds the organizations that are already in the database, and rejects those that claim a unique value, such as a
//! slug, which is not free.

use std::collections::HashSet;

use anyhow::{Context, Result};
use orgs_core::{
    Inspector, OrgId,
    import::{ClaimKind, Holder, Note},
};

use crate::{
    failed,
    heap::{Heap, NOBODY, Number},
    report::Origin,
};

/// How many values one query asks about.
const AT_A_TIME: usize = 5000;

/// What the importer learns from the database and the claims before it writes anything.
pub(crate) struct Here {
    pub(crate) orgs: HashSet<OrgId>,
    /// The organizations that an interrupted import left unfinished. Their leftover documents are ignored, since a real
    /// run deletes them first.
    pub(crate) arriving: HashSet<OrgId>,
    /// The personal Malets that another row claims too.
    pub(crate) contested_malets: HashSet<String>,
}

struct Claim {
    kind: ClaimKind,
    value: String,
    org: Number,
    /// A hash of the row, which distinguishes an exact duplicate from a different row with the same claim.
    digest: [u8; 8],
    origin: Origin,
}

/// Builds a claim's sort key. Claims sort by kind and value, so that competing claims are adjacent.
pub(crate) fn key(kind: ClaimKind, value: &str, org: Number, digest: [u8; 8], origin: Origin) -> Vec<u8> {
    [&[kind as u8], value.as_bytes(), &[0], &org.to_be_bytes(), &digest, &origin.to_bytes()].concat()
}

impl Claim {
    fn read(key: &[u8]) -> Option<Self> {
        let (rest, origin) = key.split_last_chunk::<{ Origin::BYTES }>()?;
        let (rest, &digest) = rest.split_last_chunk()?;
        let (rest, &org) = rest.split_last_chunk()?;
        let [kind, value @ .., 0] = rest else { return None };
        let (kind, value) = (ClaimKind::from_repr(*kind)?, String::from_utf8_lossy(value).into_owned());
        Some(Self { kind, value, org: Number::from_be_bytes(org), digest, origin: Origin::from_bytes(origin) })
    }
}

pub(crate) async fn check(heap: &mut Heap, database: &Inspector) -> Result<Here> {
    eprintln!("Comparing {} organization(s) with the database…", heap.orgs.len());
    let arriving = database.arriving().await.map_err(failed)?;
    let mut here = Here { orgs: HashSet::new(), arriving, contested_malets: HashSet::new() };
    let ids: Vec<_> = heap.orgs.iter().filter_map(|listed| listed.id).collect();
    for some in ids.chunks(AT_A_TIME) {
        here.orgs.extend(database.present(some, &here.arriving).await.map_err(failed)?);
    }

    let (mut claims, mut firsts, mut is_first_refused) =
        (std::mem::take(&mut heap.claims).in_order()?, Vec::<Claim>::new(), false);
    let mut previous = None;
    while let Some((key, _)) = claims.next()? {
        let claim = Claim::read(key).context("a temporary file is damaged")?;
        let row = Some((claim.org, claim.digest));
        let is_repeat = std::mem::replace(&mut previous, row) == row;
        match firsts.last().filter(|first| (first.kind, &first.value) == (claim.kind, &claim.value)) {
            Some(_) if is_repeat => {}
            Some(first) => {
                if !std::mem::replace(&mut is_first_refused, true) {
                    refuse_shared(heap, &mut here, first, &claim)?;
                }
                refuse_shared(heap, &mut here, &claim, first)?;
            }
            None => {
                if firsts.len() == AT_A_TIME || firsts.last().is_some_and(|last| last.kind != claim.kind) {
                    refuse_taken(heap, &here, &std::mem::take(&mut firsts), database).await?;
                }
                is_first_refused = false;
                firsts.push(claim);
            }
        }
    }
    refuse_taken(heap, &here, &firsts, database).await.map(|()| here)
}

fn refuse_shared(heap: &mut Heap, here: &mut Here, claim: &Claim, rival: &Claim) -> Result<()> {
    let cause = format!(
        "{} is also that of the row at {}. Change one of the two.",
        claim.kind.describe(&claim.value),
        heap.report.place(rival.origin)
    );
    if claim.org != NOBODY {
        return heap.reject(claim.org, claim.origin, &cause);
    }
    here.contested_malets.insert(claim.value.clone());
    heap.note(NOBODY, claim.origin, &Note::Skipped(cause))
}

/// Rejects the new organizations that claim a value which is already taken in the database. The claims must all be of
/// one kind. Personal Malets are left to `personal_malets`.
async fn refuse_taken(heap: &mut Heap, here: &Here, claims: &[Claim], database: &Inspector) -> Result<()> {
    let is_new = |claim: &&Claim| {
        heap.orgs.get(claim.org as usize).and_then(|listed| listed.id).is_some_and(|id| !here.orgs.contains(&id))
    };
    let claims: Vec<_> = claims.iter().filter(is_new).collect();
    let Some(Claim { kind, .. }) = claims.first() else {
        // The lease is renewed only while this task waits.
        tokio::task::yield_now().await;
        return Ok(());
    };
    let values: Vec<_> = claims.iter().map(|claim| claim.value.as_str()).collect();
    let holders = database.holders(*kind, &values).await.map_err(failed)?;
    for claim in &claims {
        let holder = match holders.get(&claim.value) {
            Some(Holder::Organization(org)) if !here.arriving.contains(org) || here.orgs.contains(org) => {
                format!("the organization \"{org}\"")
            }
            Some(Holder::User(user)) => format!("the user {user:?}"),
            _ => continue,
        };
        heap.reject(
            claim.org,
            claim.origin,
            &format!("{} is taken here, by {holder}. Change one of the two.", kind.describe(&claim.value)),
        )?;
    }
    Ok(())
}
