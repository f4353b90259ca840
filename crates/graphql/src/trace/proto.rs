//! The part of Apollo's `reports.proto` that a subgraph fills in.

use prost::{Message, Oneof};

#[derive(Clone, PartialEq, Message)]
pub(super) struct Trace {
    #[prost(message, optional, tag = "4")]
    pub(super) start_time: Option<Timestamp>,
    #[prost(message, optional, tag = "3")]
    pub(super) end_time: Option<Timestamp>,
    #[prost(uint64, tag = "11")]
    pub(super) duration_ns: u64,
    #[prost(message, optional, tag = "14")]
    pub(super) root: Option<Node>,
    #[prost(double, tag = "31")]
    pub(super) field_execution_weight: f64,
}

#[derive(Clone, PartialEq, Message)]
pub(super) struct Timestamp {
    #[prost(int64, tag = "1")]
    pub(super) seconds: i64,
    #[prost(int32, tag = "2")]
    pub(super) nanos: i32,
}

/// A field, or an item of a list. Its times are nanoseconds from the trace's start.
#[derive(Clone, PartialEq, Message)]
pub(super) struct Node {
    #[prost(oneof = "Step", tags = "1, 2")]
    pub(super) id: Option<Step>,
    /// The field's name in the schema. It is empty unless the field has an alias.
    #[prost(string, tag = "14")]
    pub(super) original_field_name: String,
    #[prost(string, tag = "3")]
    pub(super) r#type: String,
    #[prost(string, tag = "13")]
    pub(super) parent_type: String,
    #[prost(uint64, tag = "8")]
    pub(super) start_time: u64,
    #[prost(uint64, tag = "9")]
    pub(super) end_time: u64,
    #[prost(message, repeated, tag = "11")]
    pub(super) error: Vec<Error>,
    #[prost(message, repeated, tag = "12")]
    pub(super) child: Vec<Node>,
}

#[derive(Clone, PartialEq, Eq, Hash, Oneof)]
pub(super) enum Step {
    #[prost(string, tag = "1")]
    ResponseName(String),
    #[prost(uint32, tag = "2")]
    Index(u32),
}

#[derive(Clone, PartialEq, Message)]
pub(super) struct Error {
    #[prost(string, tag = "1")]
    pub(super) message: String,
    #[prost(message, repeated, tag = "2")]
    pub(super) location: Vec<Location>,
    #[prost(string, tag = "4")]
    pub(super) json: String,
}

#[derive(Clone, PartialEq, Message)]
pub(super) struct Location {
    #[prost(uint32, tag = "1")]
    pub(super) line: u32,
    #[prost(uint32, tag = "2")]
    pub(super) column: u32,
}
