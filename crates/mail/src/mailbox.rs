use std::collections::VecDeque;

use parking_lot::Mutex;

use crate::Message;

const KEPT: usize = 100;

/// The latest messages, in memory, for a developer to look at.
#[derive(Default)]
pub struct Mailbox(Mutex<VecDeque<Message>>);

impl Mailbox {
    pub(crate) fn keep(&self, message: Message) {
        let mut messages = self.0.lock();
        messages.push_front(message);
        messages.truncate(KEPT);
    }

    /// The kept messages, newest first.
    pub fn messages(&self) -> Vec<Message> {
        self.0.lock().iter().cloned().collect()
    }
}
