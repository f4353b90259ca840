use std::{
    collections::HashMap,
    hash::{BuildHasher, Hash, RandomState},
    pin::pin,
    sync::{Arc, LazyLock},
};

use parking_lot::Mutex;
use tokio::sync::Notify;

/// Identifies the caller or organization that holds part of a budget. The value is a keyed hash of their id, so that
/// charging a budget allocates nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Holder(u64);

impl Holder {
    pub(crate) fn of(id: impl Hash) -> Self {
        static KEY: LazyLock<RandomState> = LazyLock::new(RandomState::new);
        Self(KEY.hash_one(id))
    }
}

/// An amount of something, such as requests or bytes, of which each holder may take only a share.
pub(crate) struct Budget {
    total: usize,
    used: Mutex<Used>,
    freed: Notify,
}

#[derive(Default)]
struct Used {
    total: usize,
    by_holder: HashMap<Holder, usize>,
}

/// A holder, and the most that they may hold at once.
pub(crate) type Share = (Holder, usize);

/// The limit that taking an amount would exceed: the budget's total, or the holder's share.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Exceeded {
    Total,
    Share,
}

/// A part of a budget. Dropping it gives that part back.
pub(crate) struct Taken {
    budget: Arc<Budget>,
    holder: Option<Holder>,
    amount: usize,
}

impl Budget {
    pub(crate) fn new(total: usize) -> Arc<Self> {
        Arc::new(Self { total, used: Mutex::default(), freed: Notify::new() })
    }

    /// Takes an amount if there is room now. Without a share, only the total counts.
    pub(crate) fn try_take(self: &Arc<Self>, amount: usize, share: Option<Share>) -> Result<Taken, Exceeded> {
        let mut used = self.used.lock();
        if let Some((holder, most)) = share
            && used.by_holder.get(&holder).unwrap_or(&0) + amount > most
        {
            return Err(Exceeded::Share);
        }
        if used.total + amount > self.total {
            return Err(Exceeded::Total);
        }
        used.total += amount;
        if let Some((holder, _)) = share {
            *used.by_holder.entry(holder).or_default() += amount;
        }
        Ok(Taken { budget: self.clone(), holder: share.map(|(holder, _)| holder), amount })
    }

    /// Takes an amount, waiting until there is room. An amount larger than the share or the total waits forever.
    pub(crate) async fn take(self: &Arc<Self>, amount: usize, share: Option<Share>) -> Taken {
        loop {
            let mut freed = pin!(self.freed.notified());
            freed.as_mut().enable();
            if let Ok(taken) = self.try_take(amount, share) {
                return taken;
            }
            freed.await;
        }
    }
}

impl Drop for Taken {
    fn drop(&mut self) {
        let mut used = self.budget.used.lock();
        used.total -= self.amount;
        if let Some(holder) = self.holder
            && let Some(held) = used.by_holder.get_mut(&holder)
        {
            *held -= self.amount;
            if *held == 0 {
                used.by_holder.remove(&holder);
            }
        }
        drop(used);
        self.budget.freed.notify_waiters();
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use tokio::time::timeout;

    use super::*;

    #[test]
    fn a_holder_stops_at_their_share_and_all_together_stop_at_the_total() {
        let (budget, share) = (Budget::new(5), |name| Some((Holder::of(name), 3)));
        let ada = budget.try_take(3, share("ada")).unwrap();
        assert_eq!(budget.try_take(1, share("ada")).err(), Some(Exceeded::Share));
        let bob = budget.try_take(2, share("bob")).unwrap();
        assert_eq!(budget.try_take(1, share("bob")).err(), Some(Exceeded::Total));
        assert_eq!(budget.try_take(1, None).err(), Some(Exceeded::Total));

        drop((ada, bob));
        assert!(budget.used.lock().by_holder.is_empty());
        assert!(budget.try_take(5, None).is_ok());
    }

    #[tokio::test(start_paused = true)]
    async fn whoever_waits_goes_on_when_enough_is_given_back() {
        let budget = Budget::new(2);
        let (first, second) = (budget.take(1, None).await, budget.take(1, None).await);
        let mut both = pin!(budget.take(2, None));
        drop(first);
        assert!(timeout(Duration::from_secs(1), &mut both).await.is_err());
        drop(second);
        assert!(timeout(Duration::from_secs(1), &mut both).await.is_ok());
    }
}
