use std::{collections::HashMap, sync::Arc};

use futures_util::{SinkExt, StreamExt};
use parking_lot::Mutex;
use serde::Deserialize;
use serde_json::Value;
use tokio::{
    net::{
        TcpStream,
        tcp::{OwnedReadHalf, OwnedWriteHalf},
    },
    sync::{mpsc, oneshot},
};
use tokio_util::{
    codec::{FramedRead, FramedWrite},
    task::AbortOnDropHandle,
};

use crate::{Error, FrameCodec};

type Waiting = Arc<Mutex<HashMap<String, oneshot::Sender<Reply>>>>;
type Outgoing = (String, oneshot::Sender<()>);

/// One socket, served by a task of its own so that a caller who gives up never leaves half a frame on the wire.
pub(crate) struct Connection {
    outgoing: mpsc::Sender<Outgoing>,
    waiting: Waiting,
    _task: AbortOnDropHandle<()>,
}

#[derive(Deserialize)]
struct Reply {
    id: String,
    #[serde(default)]
    response: Value,
    #[serde(default)]
    err: Value,
}

impl Connection {
    pub(crate) async fn open(address: &str) -> Result<Self, Error> {
        let stream = TcpStream::connect(address).await?;
        stream.set_nodelay(true)?;
        detect_silent_loss(&stream)?;
        let (reader, writer) = stream.into_split();
        let (outgoing, queue) = mpsc::channel(256);
        let waiting = Waiting::default();
        let task = tokio::spawn({
            let (waiting, address) = (waiting.clone(), address.to_owned());
            async move {
                // Reading comes first, so that nothing is written to a peer that is already known to be gone.
                let outcome = tokio::select! {
                    biased;
                    outcome = read_replies(reader, &waiting) => outcome,
                    outcome = write_frames(writer, queue) => outcome,
                };
                if let Err(error) = outcome {
                    tracing::warn!(address, %error, "dropped a connection to a NestJS service");
                }
                waiting.lock().clear();
            }
        });
        Ok(Self { outgoing, waiting, _task: AbortOnDropHandle::new(task) })
    }

    pub(crate) fn is_open(&self) -> bool {
        !self.outgoing.is_closed()
    }

    pub(crate) async fn send(&self, json: String) -> Result<(), Error> {
        let (done, written) = oneshot::channel();
        self.outgoing.send((json, done)).await.map_err(|_| Error::Closed)?;
        written.await.map_err(|_| Error::Closed)
    }

    pub(crate) async fn ask(&self, id: String, json: String) -> Result<Value, Error> {
        let (sender, reply) = oneshot::channel();
        self.waiting.lock().insert(id, sender);
        self.send(json).await?;
        match reply.await.map_err(|_| Error::Closed)? {
            Reply { err: Value::Null, response, .. } => Ok(response),
            Reply { err, .. } => Err(Error::Remote(err)),
        }
    }
}

async fn read_replies(reader: OwnedReadHalf, waiting: &Waiting) -> Result<(), Error> {
    let mut frames = FramedRead::new(reader, FrameCodec::default());
    while let Some(frame) = frames.next().await {
        match serde_json::from_str::<Reply>(&frame?) {
            Ok(reply) => {
                if let Some(asker) = waiting.lock().remove(&reply.id) {
                    let _ = asker.send(reply);
                }
            }
            Err(error) => tracing::warn!(kind = ?error.classify(), "skipped a frame that is not a reply"),
        }
    }
    Ok(())
}

async fn write_frames(writer: OwnedWriteHalf, mut queue: mpsc::Receiver<Outgoing>) -> Result<(), Error> {
    let mut frames = FramedWrite::new(writer, FrameCodec::default());
    while let Some((json, done)) = queue.recv().await {
        // A sender that timed out has been told that the message failed.
        if !done.is_closed() {
            frames.send(json.as_str()).await?;
            let _ = done.send(());
        }
    }
    Ok(())
}

/// Turns on TCP keepalive. Events are not acknowledged, so a connection whose peer has silently vanished would swallow them.
/// The probes keep firewalls from forgetting an idle connection, and end a dead one within about ten seconds.
fn detect_silent_loss(stream: &TcpStream) -> std::io::Result<()> {
    let (socket, probe_every) = (socket2::SockRef::from(stream), std::time::Duration::from_secs(3));
    #[cfg(target_os = "linux")]
    socket.set_tcp_user_timeout(Some(probe_every * 3))?;
    socket.set_tcp_keepalive(&socket2::TcpKeepalive::new().with_time(probe_every).with_interval(probe_every))
}
