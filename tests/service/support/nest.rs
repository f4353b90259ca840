//! Stands in for the platform's services where a test must steer them. `tests/interop` has real NestJS ones.

use std::{collections::HashMap, sync::Arc};

use futures_util::{SinkExt, StreamExt};
use orgs_nest_tcp::FrameCodec;
use parking_lot::Mutex;
use serde_json::{Value, json};
use tokio::net::TcpListener;
use tokio_util::codec::Framed;

#[derive(Clone, Default)]
pub struct Nest {
    pub address: String,
    answers: Arc<Mutex<HashMap<String, Value>>>,
    messages: Arc<Mutex<Vec<Value>>>,
}

impl Nest {
    /// It leaves a request unanswered until it has been given an answer for its pattern.
    pub async fn start() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let nest = Self { address: listener.local_addr().unwrap().to_string(), ..Self::default() };
        let server = nest.clone();
        tokio::spawn(async move {
            while let Ok((stream, _)) = listener.accept().await {
                tokio::spawn(server.clone().serve(Framed::new(stream, FrameCodec::default())));
            }
        });
        nest
    }

    async fn serve(self, mut frames: Framed<tokio::net::TcpStream, FrameCodec>) {
        while let Some(Ok(frame)) = frames.next().await {
            let message: Value = serde_json::from_str(&frame).unwrap();
            let answer = self.answers.lock().get(&super::text(&message["pattern"])).cloned();
            self.messages.lock().push(message.clone());
            if let Some(response) = answer {
                let _ = frames
                    .send(json!({ "id": message["id"], "response": response, "isDisposed": true }).to_string().as_str())
                    .await;
            }
        }
    }

    pub fn answer(&self, pattern: &str, response: Value) {
        self.answers.lock().insert(pattern.into(), response);
    }

    pub fn plan(&self, tier: &str, max_members: Option<u32>, max_malets: Option<u32>) {
        self.answer(
            "get_active_tier",
            json!({ "tier": tier, "limits": { "maxMembers": max_members, "maxMalets": max_malets } }),
        );
    }

    /// The data of each message with this pattern.
    pub fn received(&self, pattern: &str) -> Vec<Value> {
        self.messages
            .lock()
            .iter()
            .filter(|message| message["pattern"] == pattern)
            .map(|message| message["data"].clone())
            .collect()
    }
}
