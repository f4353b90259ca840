//! The guarantees, while processes die, the network is cut, and MongoDB stalls or fails over.

mod crashes;
mod failovers;
mod history;
mod stalls;
