//! Apollo's federated traces (`ftv1`): how long each field took, for a router that asks.

mod proto;

use std::{sync::Arc, time::Instant};

use async_graphql::{
    PathSegment, QueryPathNode, QueryPathSegment, ServerResult, Value,
    extensions::{Extension, ExtensionContext, ExtensionFactory, NextResolve, ResolveInfo},
};
use base64::{Engine, engine::general_purpose::STANDARD};
use indexmap::IndexMap;
use orgs_core::Timestamp;
use parking_lot::Mutex;
use prost::Message;

use self::proto::{Node, Step};
use crate::{
    Response,
    pipeline::ENTITIES,
    response::{ClientError, Traced},
};

/// The most fields that one trace times. Further fields run untimed, so that a trace stays small beside the largest
/// response.
const MAX_FIELDS: usize = 20_000;

/// Times the fields of a request that has a [`Recorder`] in its data.
pub(crate) struct Tracer;

pub(crate) struct Recorder {
    started_at: Timestamp,
    stopwatch: Instant,
    /// The path and the trace node of each timed field, in the order in which the fields began.
    fields: Mutex<Vec<(Vec<Step>, Node)>>,
}

#[derive(Default)]
struct Tree {
    node: Node,
    children: IndexMap<Step, Tree>,
}

impl ExtensionFactory for Tracer {
    fn create(&self) -> Arc<dyn Extension> {
        Arc::new(Self)
    }
}

#[async_graphql::async_trait::async_trait]
impl Extension for Tracer {
    async fn resolve(
        &self,
        ctx: &ExtensionContext<'_>,
        info: ResolveInfo<'_>,
        next: NextResolve<'_>,
    ) -> ServerResult<Option<Value>> {
        let timed = ctx.data_opt::<Arc<Recorder>>().and_then(|recorder| Some((recorder, recorder.begin(&info)?)));
        let value = next.run(ctx, info).await;
        if let Some((recorder, number)) = timed
            && let Some((_, node)) = recorder.fields.lock().get_mut(number)
        {
            node.end_time = recorder.nanos();
        }
        value
    }
}

impl Recorder {
    pub(crate) fn start(now: Timestamp) -> Arc<Self> {
        Arc::new(Self { started_at: now, stopwatch: Instant::now(), fields: Mutex::default() })
    }

    fn nanos(&self) -> u64 {
        self.stopwatch.elapsed().as_nanos().try_into().unwrap_or(u64::MAX)
    }

    /// Starts timing a field. Returns its index in `fields`, or `None` if it is not timed.
    fn begin(&self, info: &ResolveInfo<'_>) -> Option<usize> {
        let QueryPathSegment::Name(key) = info.path_node.segment else { return None };
        let mut fields = self.fields.lock();
        if fields.len() >= MAX_FIELDS {
            return None;
        }
        let (name, now) = (if info.name == ENTITIES { "_entities" } else { info.name }, self.nanos());
        let node = Node {
            original_field_name: if name == key { String::new() } else { name.into() },
            r#type: info.return_type.into(),
            parent_type: info.parent_type.into(),
            start_time: now,
            end_time: now,
            ..Node::default()
        };
        fields.push((path_to(info.path_node), node));
        Some(fields.len() - 1)
    }

    pub(crate) fn attach_to(&self, response: &mut Response) {
        let mut tree = Tree::default();
        for (path, node) in std::mem::take(&mut *self.fields.lock()) {
            *tree.at(path) = node;
        }
        for error in &response.errors {
            let step = |segment: &PathSegment| match segment {
                PathSegment::Field(name) => Step::ResponseName(name.clone()),
                PathSegment::Index(index) => Step::Index(to_u32(*index)),
            };
            tree.at(error.path.iter().map(step)).error.push(traced_error(error));
        }
        let trace = proto::Trace {
            start_time: Some(timestamp(self.started_at)),
            end_time: Some(timestamp(self.started_at + self.stopwatch.elapsed())),
            duration_ns: self.nanos(),
            root: Some(tree.into_node(None)),
            field_execution_weight: 1.0,
        };
        response.extensions = Some(Box::new(Traced { ftv1: STANDARD.encode(trace.encode_to_vec()) }));
    }
}

impl Tree {
    fn at(&mut self, path: impl IntoIterator<Item = Step>) -> &mut Node {
        &mut path.into_iter().fold(self, |tree, step| tree.children.entry(step).or_default()).node
    }

    fn into_node(self, id: Option<Step>) -> Node {
        let child = self.children.into_iter().map(|(step, tree)| tree.into_node(Some(step))).collect();
        Node { id, child, ..self.node }
    }
}

fn path_to(node: &QueryPathNode<'_>) -> Vec<Step> {
    let mut path = node.parent.map(path_to).unwrap_or_default();
    path.push(match node.segment {
        QueryPathSegment::Name(name) => Step::ResponseName(name.into()),
        QueryPathSegment::Index(index) => Step::Index(to_u32(index)),
    });
    path
}

fn traced_error(error: &ClientError) -> proto::Error {
    let location =
        error.locations.iter().map(|at| proto::Location { line: to_u32(at.line), column: to_u32(at.column) });
    let json = serde_json::to_string(error).unwrap_or_default();
    proto::Error { message: error.message.clone(), location: location.collect(), json }
}

fn timestamp(time: Timestamp) -> proto::Timestamp {
    let nanos = (time.millis().rem_euclid(1000) * 1_000_000).try_into().unwrap_or_default();
    proto::Timestamp { seconds: time.millis().div_euclid(1000), nanos }
}

fn to_u32(number: usize) -> u32 {
    number.try_into().unwrap_or(u32::MAX)
}
