//! One organization's clients, and what they were told.

use std::{
    ops::Range,
    sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst},
    time::Duration,
};

use futures_util::{StreamExt, stream::FuturesUnordered};
use orgs_core::{Clock, SystemClock};
use parking_lot::Mutex;
use rand::{RngExt, SeedableRng, rngs::StdRng, seq::IndexedRandom};
use reqwest::Method;
use serde_json::{Value, json};
use tokio::time::{sleep, timeout};

use super::{
    checker::{Change, Check, History},
    event_id,
    model::{Request, USERS, known},
};
use crate::support::{Client, Database, Org, Reply};

/// A client that has no answer by then sends its request again, to the other instance.
const CLIENT_TIMEOUT: Duration = Duration::from_millis(300);
const PAUSE: Duration = Duration::from_millis(20);
const MAX_STEPS: usize = 100_000;

pub fn now() -> i64 {
    SystemClock.now().millis()
}

/// What a client wants, however often it sends that.
#[derive(Clone, Copy)]
struct Wish {
    request: Request,
    number: usize,
    began: i64,
}

impl Wish {
    /// Two of three have one.
    fn key(self) -> Option<String> {
        (!self.number.is_multiple_of(3)).then(|| format!("wish-{}", self.number))
    }
}

pub struct Clients<'a> {
    pub org: Org,
    instances: &'a Mutex<Vec<Client>>,
    history: Mutex<History>,
    wishes: AtomicUsize,
    is_stopped: AtomicBool,
}

impl<'a> Clients<'a> {
    pub fn new(org: Org, instances: &'a Mutex<Vec<Client>>) -> Self {
        Self { org, instances, history: Mutex::default(), wishes: 0.into(), is_stopped: false.into() }
    }

    /// Makes two changes share a commit, however busy the machine is. The first waits for a lock until the second is in the
    /// queue, and the second needs nothing from MongoDB that the first has not read.
    pub async fn share_a_commit(&self, database: &Database) {
        let wish =
            |role, is_joining| self.wish(Request { actor: USERS[0], user: USERS[1], role: Some(role), is_joining });
        let lock = database.lock(&self.org).await;
        tokio::join!(self.send(0, wish("MEMBER", true)), async {
            lock.is_met().await;
            tokio::join!(self.send(0, wish("ADMIN", false)), async {
                self.org.until_waiting(1).await;
                lock.release().await;
            })
        });
    }

    pub async fn run(&self, seed: u64) {
        let random = |number| StdRng::seed_from_u64(seed * 3 + number);
        tokio::join!(
            self.write(random(0)),
            self.read(0, random(1)),
            self.read(1, random(2)),
            self.repeat_late(random(0))
        );
    }

    pub fn stop(&self) {
        self.is_stopped.store(true, SeqCst);
    }

    pub fn answered_since(&self, time: i64) -> usize {
        self.history.lock().changes.iter().filter(|one| one.time.start > time && one.is_done.is_some()).count()
    }

    pub fn take_history(&self) -> History {
        std::mem::take(&mut self.history.lock())
    }

    fn steps(&self) -> impl Iterator<Item = usize> {
        (0..MAX_STEPS).take_while(|_| !self.is_stopped.load(SeqCst))
    }

    async fn write(&self, mut random: StdRng) {
        // Random changes are mostly refused, so the founder begins with some that bring the others in.
        let welcome = |(&user, role)| Request { actor: USERS[0], user, role: Some(role), is_joining: role == "MEMBER" };
        let roles = ["MEMBER", "OWNER", "ADMIN"].map(|role| USERS[1..].iter().map(move |user| (user, role)));
        let mut waiting: FuturesUnordered<_> =
            roles.into_iter().flatten().map(|pair| self.send(0, self.wish(welcome(pair)))).collect();
        for _ in self.steps() {
            let (wish, instance) = (self.wish(Request::random(&mut random)), random.random_range(0..2));
            waiting.push(self.send(instance, wish));
            if random.random_bool(0.25) {
                waiting.push(self.send(1 - instance, self.wish(Request::random(&mut random))));
            }
            // These wait for one another, and share a commit.
            if random.random_bool(0.5) {
                waiting.extend((0..8).map(|_| self.send(instance, self.wish(Request::random(&mut random)))));
            }
            if timeout(CLIENT_TIMEOUT, waiting.by_ref().count()).await.is_err() {
                waiting
                    .push(self.send(1 - instance, if wish.key().is_some() { wish } else { self.wish(wish.request) }));
                let _ = timeout(CLIENT_TIMEOUT, waiting.by_ref().count()).await;
            }
        }
        waiting.count().await;
    }

    fn wish(&self, request: Request) -> Wish {
        Wish { request, number: self.wishes.fetch_add(1, SeqCst), began: now() }
    }

    /// With a key, it tries again after an unknown outcome.
    async fn send(&self, instance: usize, wish: Wish) {
        for attempt in 0..if wish.key().is_some() { 3 } else { 1 } {
            let (Wish { request, number, began }, (mut time, is_done)) =
                (wish, self.try_once((instance + attempt) % 2, wish).await);
            if is_done == Some(true) {
                // An earlier try may be the one that has made it.
                time.start = began;
                self.history.lock().to_repeat.extend(wish.key().map(|_| (request, number)));
            }
            self.history.lock().changes.push(Change { request, number, time, is_done });
            sleep(PAUSE).await;
            if is_done.is_some() {
                break;
            }
        }
    }

    /// Sends changes again that succeeded long ago. The history leaves these out, so whatever they changed would have no cause.
    async fn repeat_late(&self, mut random: StdRng) {
        for _ in self.steps() {
            let chosen = self.history.lock().to_repeat.choose(&mut random).copied();
            if let Some((request, number)) = chosen {
                let (_, is_done) = self.try_once(random.random_range(0..2), Wish { request, number, began: 0 }).await;
                assert_ne!(is_done, Some(false), "the repeat of {request:?} was refused");
                self.history.lock().late_repeats += usize::from(is_done.is_some());
            }
            sleep(5 * PAUSE).await;
        }
    }

    async fn try_once(&self, instance: usize, wish: Wish) -> (Range<i64>, Option<bool>) {
        let actor = self.org.as_user(wish.request.actor);
        let client = wish.key().map_or(actor.clone(), |key| actor.with("idempotency-key", &key));
        let body = json!({ "query": format!("mutation {{ {} }}", wish.request.mutation()) });
        let (time, reply) = self.post(&client, instance, "/graphql", body).await;
        (time, reply.map(|reply| ["OK", "CONFLICT ALREADY_APPLIED"].contains(&reply.outcome().as_str())))
    }

    async fn read(&self, instance: usize, mut random: StdRng) {
        let staff = self.org.with("x-user-privileged", "true").service();
        for _ in self.steps() {
            let user = *USERS.choose(&mut random).unwrap();
            let question = json!({ "userId": user, "orgId": self.org.id });
            if let (time, Some(reply)) = self.post(&staff, instance, "/internal/authorize", question).await {
                self.history.lock().checks.push(Check {
                    user,
                    time,
                    role: reply.body["role"].as_str().and_then(known),
                });
            }
            let newest = json!({ "query": "{ organizationAuditEvents(limit: 3) { sequence hash } }" });
            if let (_, Some(reply)) = self.post(&staff, instance, "/graphql", newest).await {
                self.history.lock().shown.extend(reply.value().as_array().unwrap().iter().map(event_id));
            }
            sleep(3 * PAUSE).await;
        }
    }

    /// Gives no reply where the outcome is unknown.
    async fn post(&self, caller: &Client, instance: usize, path: &str, body: Value) -> (Range<i64>, Option<Reply>) {
        let (request, began) = (caller.via(&self.instances.lock()[instance]).request(Method::POST, path), now());
        let reply = Reply::try_to(request.json(&body)).await.ok().filter(|reply| reply.outcome() != "UNAVAILABLE");
        assert!(!reply.as_ref().is_some_and(|reply| reply.outcome().starts_with("INTERNAL")), "{reply:?}");
        (began..now(), reply)
    }
}
