//! Decides which write is next in an organization's queue, and which has no chance of a turn in time.
//!
//! Writes wait in several lines, which get a turn each in rotation. Within a line the actors get a turn each in rotation,
//! and one actor's writes keep their order. So neither one actor with a thousand writes nor a thousand people who are
//! joining can delay an owner's removal of a member, or the directory's write, by more than a few turns.

use std::{collections::VecDeque, time::Duration};

use orgs_model::Actor;
use tokio::time::Instant;

/// Once a line has `UNCHECKED_ACTORS` actors or `CROWDED` writes, a further one must pass its permission check before it
/// enters. Strangers therefore cannot fill a line.
const UNCHECKED_ACTORS: usize = 4;
const CROWDED: usize = 128;
const LONGEST_LINE: usize = 1000;
/// A line always takes a write that would have fewer than this many turns ahead of it, however slowly the line moves.
const ALWAYS_ROOM_FOR: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Line {
    /// An owner who removes or suspends a member.
    RemovalByOwner,
    /// A write that needs a turn in several organizations, and holds up the others while it waits here.
    Spanning,
    /// The system, staff and the company's directory.
    Platform,
    Member,
    /// People who are not members yet.
    Joining,
    /// Other services, adding their own events to the audit log.
    ServiceEvents,
}

/// A waiter in a line, which may give up before its turn.
pub(super) trait MayLeave {
    /// Whether the waiter has stopped waiting.
    fn has_left(&self) -> bool;
}

pub(super) struct Lines<W> {
    /// One entry per [`Line`], in the order of its variants.
    lines: [Waiting<W>; 6],
    last_served: usize,
}

struct Waiting<W> {
    by_actor: VecDeque<(Actor, VecDeque<W>)>,
    len: usize,
    /// When the line was last empty.
    backlog_began: Instant,
    /// When each of the recent turns was given, oldest first.
    turns: VecDeque<Instant>,
    /// How far back `turns` reaches.
    window: Duration,
}

impl<W: MayLeave> Lines<W> {
    /// Creates empty lines. A line counts as overloaded once it has had a backlog for `window`, and would need as long again
    /// to clear it.
    pub(super) fn new(window: Duration) -> Self {
        let empty = |_| Waiting {
            by_actor: VecDeque::new(),
            len: 0,
            backlog_began: Instant::now(),
            turns: VecDeque::new(),
            window,
        };
        Self { lines: std::array::from_fn(empty), last_served: 0 }
    }

    pub(super) fn push(&mut self, line: Line, actor: Actor, waiter: W) {
        let line = self.line(line);
        if line.len == 0 {
            line.backlog_began = Instant::now();
            line.turns.clear();
        }
        line.len += 1;
        match line.by_actor.iter_mut().find(|(waiting, _)| *waiting == actor) {
            Some((_, own)) => own.push_back(waiter),
            None => line.by_actor.push_back((actor, [waiter].into())),
        }
    }

    /// Removes and returns the waiter whose turn is next.
    pub(super) fn pop(&mut self) -> Option<W> {
        let count = self.lines.len();
        (0..count).find_map(|_| {
            self.last_served = (self.last_served + 1) % count;
            self.lines.get_mut(self.last_served)?.pop()
        })
    }

    /// Whether the actor must show their right before they add a write to the line.
    pub(super) fn needs_check(&mut self, line: Line, actor: &Actor) -> bool {
        let Waiting { by_actor, len, .. } = self.line(line);
        *len >= CROWDED || (by_actor.len() >= UNCHECKED_ACTORS && by_actor.iter().all(|(waiting, _)| waiting != actor))
    }

    pub(super) fn is_crowded(&mut self, line: Line) -> bool {
        self.line(line).len >= CROWDED
    }

    /// Whether a further write by this actor should be turned away at once, rather than wait for a turn that comes too late.
    pub(super) fn is_overloaded(&mut self, line: Line, actor: &Actor) -> bool {
        let line = self.line(line);
        let has_lasting_backlog = line.len > 0 && line.backlog_began.elapsed() >= line.window;
        if !has_lasting_backlog && line.len < LONGEST_LINE {
            return false;
        }
        line.forget_those_who_left();
        line.forget_old_turns();
        let ahead = line.ahead_of(actor);
        let would_wait_too_long = has_lasting_backlog && ahead >= line.turns.len();
        ahead >= ALWAYS_ROOM_FOR && (would_wait_too_long || line.len >= LONGEST_LINE)
    }

    fn line(&mut self, line: Line) -> &mut Waiting<W> {
        let [removal, spanning, platform, member, joining, service_events] = &mut self.lines;
        match line {
            Line::RemovalByOwner => removal,
            Line::Spanning => spanning,
            Line::Platform => platform,
            Line::Member => member,
            Line::Joining => joining,
            Line::ServiceEvents => service_events,
        }
    }
}

impl<W: MayLeave> Waiting<W> {
    fn pop(&mut self) -> Option<W> {
        loop {
            let (actor, mut own) = self.by_actor.pop_front()?;
            let first = own.pop_front()?;
            self.len -= 1;
            if !own.is_empty() {
                self.by_actor.push_back((actor, own));
            }
            if !first.has_left() {
                self.forget_old_turns();
                self.turns.push_back(Instant::now());
                return Some(first);
            }
        }
    }

    /// How many turns this line would give before it reaches a new write by the actor.
    fn ahead_of(&self, actor: &Actor) -> usize {
        let own = self.by_actor.iter().find(|(waiting, _)| waiting == actor).map_or(0, |(_, own)| own.len());
        self.by_actor.iter().map(|(_, theirs)| theirs.len().min(own + 1)).sum()
    }

    fn forget_those_who_left(&mut self) {
        self.by_actor.retain_mut(|(_, own)| {
            own.retain(|waiter| !waiter.has_left());
            !own.is_empty()
        });
        self.len = self.by_actor.iter().map(|(_, own)| own.len()).sum();
    }

    fn forget_old_turns(&mut self) {
        while self.turns.pop_front_if(|turn| turn.elapsed() > self.window).is_some() {}
    }
}

#[cfg(test)]
mod tests {
    use orgs_model::UserId;
    use tokio::time::advance;

    use super::*;

    const WINDOW: Duration = Duration::from_secs(2);

    impl MayLeave for &str {
        fn has_left(&self) -> bool {
            *self == "gone"
        }
    }

    fn user(id: impl ToString) -> Actor {
        Actor::User(UserId::vouched("id", &id.to_string()).unwrap())
    }

    fn with(count: usize, actor: &str, waiter: &'static str) -> Lines<&'static str> {
        let mut lines = Lines::new(WINDOW);
        (0..count).for_each(|_| lines.push(Line::Member, user(actor), waiter));
        lines
    }

    #[test]
    fn actors_take_turns_and_each_keeps_their_own_order() {
        let mut lines = Lines::new(WINDOW);
        for (actor, change) in [("eve", "e1"), ("eve", "e2"), ("eve", "e3"), ("ada", "gone"), ("bob", "b1")] {
            lines.push(Line::Member, user(actor), change);
        }
        assert_eq!(Vec::from_iter(std::iter::from_fn(|| lines.pop())), ["e1", "b1", "e2", "e3"]);
    }

    #[test]
    fn a_removal_by_an_owner_waits_for_one_turn_of_each_other_line_at_most() {
        for served_before in 0..5 {
            let mut lines = Lines::new(WINDOW);
            for line in [Line::Spanning, Line::Platform, Line::Member, Line::Joining] {
                (0..500).for_each(|id| lines.push(line, user(id), "flood"));
            }
            (0..served_before).for_each(|_| assert_eq!(lines.pop(), Some("flood")));
            lines.push(Line::RemovalByOwner, user("ada"), "removal");
            assert!((0..5).any(|_| lines.pop() == Some("removal")));
        }
    }

    #[tokio::test(start_paused = true)]
    async fn a_burst_is_taken_whole_and_a_lasting_backlog_is_cut_to_what_the_line_serves_in_a_window() {
        let mut lines = with(100, "eve", "change");
        assert!(!lines.is_overloaded(Line::Member, &user("eve")));
        let mut refused = Vec::new();
        for _ in 0..90 {
            advance(WINDOW / 20).await;
            lines.pop();
            refused.push(lines.is_overloaded(Line::Member, &user("eve")));
        }
        // From the 20th turn on the backlog is a window old, and after the 80th it is as short as a window's turns.
        assert_eq!((refused.iter().position(|&is| is), refused.iter().rposition(|&is| is)), (Some(19), Some(78)));
    }

    #[tokio::test(start_paused = true)]
    async fn one_actors_backlog_turns_nobody_else_away() {
        let mut lines = with(LONGEST_LINE, "eve", "change");
        assert!(lines.is_overloaded(Line::Member, &user("eve")));
        advance(WINDOW).await;
        assert!(!lines.is_overloaded(Line::Member, &user("ada")));
        assert!(!lines.is_overloaded(Line::Joining, &user("eve")));
    }

    #[tokio::test(start_paused = true)]
    async fn the_strangers_who_get_in_unchecked_are_too_few_to_have_a_member_turned_away() {
        let mut lines = Lines::new(WINDOW);
        for stranger in (0..5000).map(|n| user(n % 200)) {
            if !lines.needs_check(Line::Member, &stranger) {
                lines.push(Line::Member, stranger, "intrusion");
            }
        }
        advance(WINDOW).await;
        assert!(!lines.is_overloaded(Line::Member, &user("ada")));
    }

    #[tokio::test(start_paused = true)]
    async fn those_who_have_hung_up_are_no_backlog() {
        let mut lines = with(100, "eve", "gone");
        advance(WINDOW).await;
        assert!(!lines.is_overloaded(Line::Member, &user("eve")));
        assert_eq!(lines.pop(), None);
    }
}
