//! Holds one organization's answers against its final audit log.
//!
//! Replaying the log gives the states that the organization really went through. Each answer must fit one of them, at a
//! position no earlier than that of any change that was answered before it was asked for.

use std::{
    collections::{BTreeMap, BTreeSet},
    ops::Range,
};

use super::model::{Event, Members, Request, USERS};

#[derive(Debug)]
pub struct Change {
    pub request: Request,
    /// The tries that share an idempotency key have the same number. Together they may cause one event.
    pub number: usize,
    pub time: Range<i64>,
    /// `false` for a refusal, and `None` where the outcome is unknown.
    pub is_done: Option<bool>,
}

#[derive(Debug)]
pub struct Check {
    pub user: &'static str,
    pub time: Range<i64>,
    pub role: Option<&'static str>,
}

/// An event's sequence and hash.
type EventIds = BTreeSet<(i64, String)>;

#[derive(Default)]
pub struct History {
    pub changes: Vec<Change>,
    /// The keyed changes that have succeeded, each with its number.
    pub to_repeat: Vec<(Request, usize)>,
    /// How many repeats of those were answered.
    pub late_repeats: usize,
    pub checks: Vec<Check>,
    pub shown: EventIds,
    pub sent: EventIds,
    pub windows: Vec<Range<i64>>,
    // What the database holds in the end.
    pub log: Vec<Event>,
    pub members: Members,
    pub deliveries: u64,
}

/// When each answered change ended, and how many events there had been by then, at the least.
struct Positions(Vec<(i64, usize)>);

impl Positions {
    fn floor_at(&self, time: i64) -> usize {
        self.0.iter().filter(|(end, _)| *end < time).map(|(_, position)| *position).max().unwrap_or(0)
    }
}

impl Change {
    fn may_have_caused(&self, event: &Event) -> bool {
        self.is_done != Some(false)
            && event.request == Some(self.request)
            && (self.time.start..=self.time.end).contains(&event.planned_at)
    }
}

impl History {
    pub fn violations(&self) -> Vec<String> {
        let states = match self.replay() {
            Ok(states) => states,
            Err(violation) => return vec![violation],
        };
        let (mut found, mut positions) = (self.broken_records(&states), Positions(Vec::new()));
        let mut answered: Vec<_> = self.changes.iter().filter(|change| change.is_done.is_some()).collect();
        answered.sort_by_key(|change| change.time.start);
        for change in answered {
            match self.position_of(change, positions.floor_at(change.time.start), &states) {
                Some(position) => positions.0.push((change.time.end, position)),
                None => found.push(format!("an answer did not stay true: {change:?}")),
            }
        }
        let stale = self.checks.iter().filter(|check| !self.fits(check, positions.floor_at(check.time.start), &states));
        found.extend(stale.map(|check| format!("old rights were honoured: {check:?}")));
        found
    }

    /// The state before any event, and after each.
    fn replay(&self) -> Result<Vec<Members>, String> {
        let mut states = vec![Members::from([(USERS[0], "OWNER")])];
        for event in &self.log {
            let before = states.last().unwrap();
            let after = event.request.and_then(|request| request.apply(before)).filter(|after| after != before);
            states.push(after.ok_or_else(|| format!("{event:?} breaks the rules of roles and owners in {before:?}"))?);
        }
        Ok(states)
    }

    fn broken_records(&self, states: &[Members]) -> Vec<String> {
        let event_ids: EventIds = self.log.iter().map(|event| (event.sequence, event.hash.clone())).collect();
        let shown = self.shown.iter().filter(|(sequence, _)| *sequence >= self.log[0].sequence);
        let replaced = shown.chain(&self.sent).filter(|event_id| !event_ids.contains(event_id));
        let mut found: Vec<_> =
            (self.unasked().map(|event| format!("a refused change, or one made twice, left {event:?}")))
                .chain(replaced.map(|event_id| format!("{event_id:?} was shown or sent, and then replaced")))
                .chain(event_ids.difference(&self.sent).map(|event_id| format!("{event_id:?} was never sent")))
                .collect();
        if states.last() != Some(&self.members) || self.deliveries != self.log.len() as u64 {
            found.push(format!("{:?} and {} deliveries are not what the log says", self.members, self.deliveries));
        }
        found
    }

    /// The events that are left when each is given a change of its own. Each takes the one that ends first, which leaves the
    /// most for later events.
    fn unasked(&self) -> impl Iterator<Item = &Event> {
        let (mut ends, mut used) = (BTreeMap::new(), BTreeSet::new());
        for change in self.changes.iter().filter(|change| change.is_done != Some(false)) {
            let end = ends.entry(change.number).or_insert(0);
            *end = change.time.end.max(*end);
        }
        self.log.iter().filter(move |event| {
            let causes = self.changes.iter().filter(|one| one.may_have_caused(event) && !used.contains(&one.number));
            let cause = causes.map(|one| one.number).min_by_key(|number| ends[number]);
            used.extend(cause);
            cause.is_none()
        })
    }

    /// The positions that the organization may have been at, some time in `time`.
    fn candidates(&self, time: &Range<i64>, floor: usize) -> impl Iterator<Item = usize> {
        let has_begun = |position: &usize| *position == 0 || self.log[position - 1].planned_at <= time.end;
        // The event that ends a state had committed when the first of the next commit was planned.
        let is_over = |&position: &usize| {
            let next_commit = self.log[position..].iter().find(|later| later.commit != self.log[position].commit);
            next_commit.is_some_and(|later| later.planned_at < time.start)
        };
        (floor..=self.log.len()).skip_while(is_over).take_while(has_begun)
    }

    fn position_of(&self, change: &Change, floor: usize, states: &[Members]) -> Option<usize> {
        self.candidates(&change.time, floor).find_map(|position| match change.request.apply(&states[position]) {
            None => (change.is_done == Some(false)).then_some(position),
            Some(after) if after == states[position] => (change.is_done == Some(true)).then_some(position),
            Some(_) => self.log.get(position).filter(|event| change.may_have_caused(event)).map(|_| position + 1),
        })
    }

    fn fits(&self, check: &Check, floor: usize, states: &[Members]) -> bool {
        let is_in_window = |window: &Range<i64>| check.time.start <= window.end && window.start <= check.time.end;
        // A check may see a change that is then rolled back, until a later one has been answered.
        let is_unsettled = |unknown: &Change| {
            let settles = |later: &Change| {
                later.is_done.is_some() && unknown.time.end < later.time.start && later.time.end < check.time.start
            };
            (unknown.is_done, unknown.request.user, unknown.request.role) == (None, check.user, check.role)
                && unknown.time.start <= check.time.end
                && !self.changes.iter().any(settles)
        };
        self.candidates(&check.time, floor).any(|position| states[position].get(check.user).copied() == check.role)
            || self.windows.iter().any(is_in_window)
            || self.changes.iter().any(is_unsettled)
    }
}
