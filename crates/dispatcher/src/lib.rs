//! Drains the outbox.
//!
//! The outbox has a *lane* for each webhook subscription, each linked service, each organization's mail, and each
//! organization with a large fan-out to expand. An instance works on a lane only while it holds that lane's lease, so
//! without a crash each entry is sent once, however many instances run; a dead holder's lease runs out within ten
//! seconds. An entry leaves its lane only after it was sent, so none is ever lost.
//!
//! A change stream wakes a lane as soon as an entry commits. A poll finds retries that fall due, and whatever the stream
//! missed.

mod excerpt;
mod fan_out_lane;
mod lanes;
mod letters;
mod mail_lane;
mod platform_lane;
mod resolver;
mod retry;
mod sender;
mod signature;
mod webhook_lane;

use std::{sync::Arc, time::Duration};

use orgs_core::{KeyedSemaphore, OrgId, Orgs, System};
use tokio::{sync::Semaphore, task::JoinHandle};
use tokio_util::{sync::CancellationToken, task::TaskTracker};

pub use mail_lane::MailConfig;
pub use retry::{RetrySchedule, ScheduleError};
pub use sender::{Sender, install_tls};

use crate::lanes::Lanes;

const IN_FLIGHT_PER_ORGANIZATION: usize = 32;
const EXPANSIONS_IN_FLIGHT: usize = 4;
const MAIL_CONNECTIONS: usize = 4;
const RECORD_AGAIN_AFTER: Duration = Duration::from_millis(250);
/// How long an idle lane keeps its lease, so that steady traffic does not have to take the lease again and again.
const IDLE_TIMEOUT: Duration = Duration::from_secs(5);

pub struct Config {
    pub orgs: Arc<Orgs>,
    pub system: System,
    pub sender: Arc<Sender>,
    pub schedule: RetrySchedule,
    pub poll_every: Duration,
    pub mail: Option<MailConfig>,
}

/// What all lanes share.
struct Shared {
    config: Config,
    per_organization: KeyedSemaphore<OrgId>,
    expansions: Semaphore,
    mail_connections: Semaphore,
    lanes: Lanes,
    tasks: TaskTracker,
    stopping: CancellationToken,
}

pub struct Dispatcher {
    shared: Arc<Shared>,
    loops: [JoinHandle<Option<()>>; 2],
}

impl Dispatcher {
    pub fn start(config: Config) -> Self {
        let shared = Arc::new(Shared {
            config,
            per_organization: KeyedSemaphore::new(IN_FLIGHT_PER_ORGANIZATION),
            expansions: Semaphore::new(EXPANSIONS_IN_FLIGHT),
            mail_connections: Semaphore::new(MAIL_CONNECTIONS),
            lanes: Lanes::default(),
            tasks: TaskTracker::new(),
            stopping: CancellationToken::new(),
        });
        let loops = [
            shared.tasks.spawn(shared.stopping.clone().run_until_cancelled_owned(shared.clone().watch())),
            shared.tasks.spawn(shared.stopping.clone().run_until_cancelled_owned(shared.clone().poll())),
        ];
        Self { shared, loops }
    }

    pub fn is_alive(&self) -> bool {
        !self.loops.iter().any(JoinHandle::is_finished)
    }

    /// Stops the dispatcher. It starts nothing more, waits for the attempts in flight to end and be recorded, and releases
    /// the leases.
    pub async fn stop(&self) {
        self.shared.stopping.cancel();
        self.shared.tasks.close();
        self.shared.tasks.wait().await;
    }
}
